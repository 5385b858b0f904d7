function pairs = unchecked_pairs(P, tol)
    % The entries that have another value that fits: those whose two points both lie off the affine
    % hull of the rest. Their Gale transforms are both zero (restricted yielding), or parallel
    % (the other value is a mirror image).

    Z = gale_projector(P, tol);
    zero = diag(Z) <= tol.gale;
    parallel = ~zero & ~zero' & Z.^2 >= (1 - tol.gale) * (diag(Z) * diag(Z)');
    [j, i] = find(tril((zero & zero') | parallel, -1));
    pairs = [i, j];
end
