"""WKB theory and the diffusion approximation. `docs/methods.md` states the formulas."""
