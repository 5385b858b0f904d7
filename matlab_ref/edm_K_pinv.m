function G = edm_K_pinv(D)
    % EDM_K_PINV  The Moore-Penrose inverse of the Lindenstrauss operator.
    %   G = EDM_K_PINV(D) is -J offDiag(D) J / 2 with J = I - e e' / n: the centred Gram matrix
    %   of the symmetric matrix D.
    %
    %   See also EDM_K.

    G = -centre(centre(D - diag(diag(D)))') / 2;
    G = (G + G') / 2;
end
