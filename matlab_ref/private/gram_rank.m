function [r, semidefinite] = gram_rank(D, tol)
    % The number of positive eigenvalues of the Gram matrix of D, and whether none is negative.

    lambda = eig(edm_K_pinv(D));
    zero = size(D, 1) * tol.rounding;
    r = sum(lambda > zero);
    semidefinite = all(lambda >= -zero);
end
