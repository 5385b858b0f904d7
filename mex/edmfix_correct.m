function r = edmfix_correct(varargin)
    % EDMFIX_CORRECT  Find and restore the wrong entries of a distance matrix, with the C++ kernel.
    %   r = EDMFIX_CORRECT(D, d, method) takes the arguments of EDM_CORRECT and gives its fields.
    %   D is square (double, single, int32, int64, or sparse double) or a vector as from PDIST. NaN,
    %   and a cell that a sparse matrix does not store, is "not measured". d = [] works out the
    %   dimension. The method is 'auto' (the default), 'biev', 'mbfv', 'sbgt', or a pairing such as
    %   'bisection+gale'. 'hard' stands for 'auto', which needs no general position.
    %
    %   r = EDMFIX_CORRECT(D, d, method, name, value, ...) takes these options; the method may be
    %   left out, and [] works a value out from the data. Text may be characters or strings.
    %     'squared'     true (the default) for squared distances, false for plain ones
    %     'noise'       standard deviation of a good entry; 0 is exact. Or one for each reading,
    %                   laid out like D
    %     'noise_per_length'  adds so much of the entry to 'noise', such as 2e-6
    %     'known'       n x d coordinates that are held; NaN for those that are free
    %     'near'        rough positions, with rows of NaN for the other points
    %     'below', 'above'    limits on every last coordinate that is not known
    %     'scale'       reading = scale * distance + offsets: a number, or 'free'
    %     'offsets'     'none', 'common' or 'per_point': a constant that a device adds
    %     'blunders'    'any' (the default), or 'long' if a wrong reading can only be too long
    %     'space', 'radius'   'flat', or 'sphere' for great-circle distances, and its radius
    %     'statistics'  true fills r.readings to r.chances for an exact or large table too
    %     'labels'      n names for r.message; a point with an empty one keeps its number
    %     'max_errors'  the most wrong entries to accept; 1 is the paper's problem
    %     'threads'     the default is one for each processor
    %
    %   r.status, r.i, r.j, r.observed, r.corrected, r.candidates, r.unchecked, r.points, r.method
    %   and r.message are as in EDM_CORRECT. There are also:
    %     r.score          how many standard deviations each wrong entry is off
    %     r.uncertainty    standard deviation of each corrected value
    %     r.faulty_points  points most of whose distances are wrong, and known points that moved
    %     r.headline, r.caveats   the parts of r.message: one sentence, and a cell of remarks
    %     r.suggestions    k x 2 pairs to measure next, best first
    %     r.offsets        n x 1: reading = scale * distance + offsets(i) + offsets(j)
    %     r.readings       columns i, j, observed, fitted, sigma, redundancy, score, detectable
    %     r.covariances    d x d x n, in the frame of r.points
    %     r.estimates      n x d, the likeliest place of every point that has a reading
    %     r.error_bounds   n x 1, within which the true point lies 99 times in 100
    %     r.chances        for each of r.readings, the chance that it is a blunder
    %     r.dim, r.squared, r.noise, r.noise_model, r.space, r.radius, r.scale
    %                      as given or worked out
    %
    %   See also EDM_CORRECT.

    error('edmfix:notBuilt', 'The MEX file is not built. Run "make mex" in the edmfix folder.');
end
