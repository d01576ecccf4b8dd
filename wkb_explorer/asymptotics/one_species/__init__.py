"""WKB theory with its prefactors, and the diffusion approximation, for one free count.

These are the general forms of the review's sections II to V, for any rates and jumps.

    zero_energy_line   the Hamiltonian, and its activation trajectory p(n)
    landscape          the action S (the quasi-potential), S₁ and the fast mode
    boundary_layer     the recursive solution among the last few individuals
    segments, circuit  the backward equation, as resistances in series
    escape             mean times and probabilities: extinction, fixation, switching
    qsd                the quasi-stationary distribution
    path               the instanton in time
    momentum           the momentum-space method
    diffusion          the Fokker-Planck equation

Units are individuals, so S here is the review's N·S.
"""
