function bad = is_bad_block(D, d, tol)
    % The paper's bad block: its Gram matrix is not positive semidefinite, or has rank above d.

    [r, semidefinite] = gram_rank(D, tol);
    bad = ~semidefinite || r > d;
end
