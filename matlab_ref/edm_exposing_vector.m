function Z = edm_exposing_vector(D, d)
    % EDM_EXPOSING_VECTOR  A centred exposing vector of an EDM of embedding dimension d.
    %   Z = EDM_EXPOSING_VECTOR(D, d) is N N' for a Gale matrix N. It has maximum rank:
    %   G Z = 0, Z e = 0, and G + Z + e e' is positive definite.
    %
    %   See also EDM_GALE_MATRIX.

    N = edm_gale_matrix(D, d);
    Z = N * N';
end
