function S = edm_K_adjoint(D)
    % EDM_K_ADJOINT  The adjoint of the Lindenstrauss operator.
    %   S = EDM_K_ADJOINT(D) is 2 (Diag(D e) - D).
    %
    %   See also EDM_K.

    S = 2 * (diag(sum(D, 2)) - D);
end
