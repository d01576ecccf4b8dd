"""WKB theory with its prefactors, and the diffusion approximation, for one free count."""
