#!/bin/bash
# Replays Binder's build of the latest commit as far as it goes without Docker.
# Usage: scripts/replay_binder.sh [PYTHON]   (Linux; PYTHON should match binder/runtime.txt)
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$(dirname "$0")/.." "$work/home"
cd "$work/home"

"${1:-python3}" -m venv "$work/builder"
"$work/builder/bin/pip" install --quiet jupyter-repo2docker
"$work/builder/bin/repo2docker" --no-build --user-id 1000 --user-name jovyan . >"$work/Dockerfile"
grep -q binder/postBuild "$work/Dockerfile"

"${1:-python3}" -m venv "$work/environment"
export PATH="$work/environment/bin:$PATH" XDG_CACHE_HOME="$work/home/.cache"
pip install --quiet jupyterlab==4.4.9 ipykernel==7.0.1 ipywidgets==8.1.7 notebook==7.4.7
pip install --quiet -r binder/requirements.txt
pip check
bash binder/postBuild

pip install --quiet pytest playwright hypothesis
compiled() { find . -name '*.nbc' | sort; }
before=$(compiled)
WKB_REQUIRE_BROWSER=1 MEM_LIMIT=2147483648 taskset -c 0 binder/start \
    pytest -q tests/browser -k 'figures and 01_introduction'
[ "$before" = "$(compiled)" ] || { echo "The chapter had to compile."; exit 1; }
echo "The chapter ran on one CPU, and compiled nothing."
