function P = edm_biev(D, d)
    % EDM_BIEV  Bisection with exposing vectors.
    %   P = EDM_BIEV(D, d) recovers the centred n x d configuration behind D, an EDM of embedding
    %   dimension d with at most one wrong entry. P is empty when the points are not in general
    %   position where the method needs it, or when the blocks hold more than one error.
    %
    %   See also EDM_CORRECT.

    tol = tolerances(D);
    everything = 1:size(D, 1);
    I = everything;
    bad = bad_half(D, I, d, tol);
    found = ~isempty(bad);

    % Case 1: follow the bad half for as long as it shrinks.
    while ~isempty(bad) && numel(bad) < numel(I)
        I = bad;
        bad = bad_half(D, I, d, tol);
    end

    if ~isempty(bad)
        % Case 3: the block is too small to divide.
        D = repair_small_block(D, I, d, tol);
    elseif found
        % Case 2: the error lies between the good halves of I, and completion shows it.
        [I1, I2] = halves(I, d);
        P = complete_by_exposing(D, I1, I2, d, tol);
        if isempty(P)
            return
        end
        [i, j, value] = worst_entry(D(I, I), P);
        D(I(i), I(j)) = value;
        D(I(j), I(i)) = value;
    end

    P = [];
    if ~found || isempty(bad_half(D, everything, d, tol))
        [I1, I2] = halves(everything, d);
        P = complete_by_exposing(D, I1, I2, d, tol);
    end
end

function [I1, I2] = halves(I, d)
    n = numel(I);
    I1 = I(1:min(ceil((n + d + 2) / 2), n));
    I2 = I(max(floor((n - d - 2) / 2), 1):n);
end

function bad = bad_half(D, I, d, tol)
    [I1, I2] = halves(I, d);
    if is_bad_block(D(I1, I1), d, tol)
        bad = I1;
    elseif is_bad_block(D(I2, I2), d, tol)
        bad = I2;
    else
        bad = [];
    end
end
