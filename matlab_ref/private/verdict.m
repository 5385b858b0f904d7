function r = verdict(P, errors, candidates, shape, method, tol)
    % The result struct. P is empty when the points are not known; shape is their size, [n, d].

    unchecked = zeros(0, 2);
    if ~isempty(P)
        unchecked = unchecked_pairs(P, tol);
    end

    if ~isempty(candidates)
        status = 'ambiguous';
        message = 'An entry is wrong, and more than one repair fits.';
    elseif isempty(P)
        status = 'inconsistent';
        message = sprintf('No change to one entry gives points in %d dimensions.', shape(2));
    elseif ~isempty(errors)
        status = 'corrected';
        message = strtrim(sprintf('Entry (%d, %d) is %.12g and should be %.12g. ', errors'));
    elseif shape(1) <= shape(2) + 1
        status = 'unverifiable';
        message = 'There are too few distances to check any.';
    else
        status = 'clean';
        message = 'Every entry that can be checked fits.';
    end
    if isempty(P)
        P = NaN(shape);
    end

    r = struct('status', status, 'i', errors(:, 1), 'j', errors(:, 2), ...
               'observed', errors(:, 3), 'corrected', errors(:, 4), ...
               'candidates', candidates, 'unchecked', unchecked, 'points', P, ...
               'method', method, 'message', message);
end
