function N = edm_gale_matrix(D, d)
    % EDM_GALE_MATRIX  A Gale matrix of an EDM of embedding dimension d.
    %   N = EDM_GALE_MATRIX(D, d) is an orthonormal n x (n - d - 1) basis of null([G; e']), where
    %   G is the centred Gram matrix. Row i is the Gale transform of point i.
    %
    %   See also EDM_EXPOSING_VECTOR.

    N = centred_complement(edm_facial_vector(D, d));
end
