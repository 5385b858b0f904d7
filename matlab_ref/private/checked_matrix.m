function D = checked_matrix(D)
    % D as a full, symmetric, hollow matrix of doubles, or an error that says why it is not one.

    if ~(isnumeric(D) && isreal(D) && ismatrix(D) && size(D, 1) == size(D, 2) && size(D, 1) >= 3)
        error('edm:input', 'D must be a real square matrix of order 3 or more.');
    end
    if isa(D, 'single')
        error('edm:input', 'D is single; the reference needs distances exact in double precision.');
    end
    D = full(double(D));
    refuse(~isfinite(D), 'is not finite');
    tol = tolerances(D);
    refuse(abs(D - D') > tol.rounding, 'differs from its mirror cell');
    refuse(diag(abs(diag(D))) > tol.rounding, 'is on the diagonal and not zero');
    D = triu(D, 1) + triu(D, 1)';
end

function refuse(cells, reason)
    [i, j] = find(cells, 1);
    if ~isempty(i)
        error('edm:input', 'D(%d, %d) %s.', i, j, reason);
    end
end
