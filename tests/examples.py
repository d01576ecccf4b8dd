"""Model texts that several test files share. Each needs N and a start."""

import wkb_explorer as wkb

VERHULST = "n -> 2 n; 2*n \n n -> 0; n + 2*n^2/N"
PAIRS = "n -> 2 n @ 1 \n 2 n -> 0 @ 1/N"
ALLEE = "2 n -> 3 n; 2*n*(n-1)/(0.75*N) \n n -> 0; n + n*(n-1)*(n-2)/(0.75*N^2)"
GENE = "0 -> n; N*(0.1 + 0.9*n^4/(n^4 + (N/2)^4)) \n n -> 0; n"
COEXISTENCE = "0 -> n; n*(N-n)/N*(0.95 - 0.4*n/N) \n n -> 0; n*(N-n)/N*(0.6 + 0.25*n/N)"
COORDINATION = "0 -> n; n*(N-n)/N*(0.55 + 0.4*n/N) \n n -> 0; n*(N-n)/N*(0.85 - 0.25*n/N)"


def build(reactions, start, N):
    return wkb.Model(f"{reactions}\nN = {N}; n = {start}")
