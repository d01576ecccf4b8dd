"""WKB theory and the diffusion approximation. `docs/methods.md` derives the formulas."""
