function tol = tolerances(D)
    % Every tolerance of the reference.

    % The largest entry may be the wrong one. It is the maximum of two rows, so take the third.
    maxima = sort(max(abs(D), [], 2), 'descend');
    scale = maxima(min(3, end));

    % The rounding in one entry, with room for the way it was computed and for a restored entry.
    % An eigenvalue of the Gram matrix of k points moves by at most k times as much.
    tol.rounding = 1000 * eps * scale;

    % A wrong entry differs from the recovered one by more than this. Chained blocks lose digits:
    % the paper's tables show relative errors up to 2e-10.
    tol.entry = 1e-9 * scale;

    % Points are trusted only when no residual is within this factor of tol.entry.
    tol.margin = 10;

    % A part of a Gale vector of norm 1 counts as zero below half of the digits.
    tol.gale = sqrt(eps);
end
