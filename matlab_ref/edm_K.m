function D = edm_K(G)
    % EDM_K  The Lindenstrauss operator, from a Gram matrix to squared distances.
    %   D = EDM_K(G) is diag(G) e' + e diag(G)' - 2 G.
    %
    %   See also EDM_K_PINV, EDM_K_ADJOINT.

    D = diag(G) + diag(G)' - 2 * G;
end
