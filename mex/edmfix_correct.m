function r = edmfix_correct(varargin)
    % EDMFIX_CORRECT  Find and restore the wrong entries of a distance matrix, with the C++ kernel.
    %   r = EDMFIX_CORRECT(D, d, method) takes the arguments of EDM_CORRECT and gives its fields.
    %   D is square (double, single, int32, int64, or sparse double) or a vector as from PDIST. NaN,
    %   and a cell that a sparse matrix does not store, is "not measured". d = [] works out the
    %   dimension. The method is 'auto' (the default), 'biev', 'mbfv', 'sbgt', or a pairing such as
    %   'bisection+gale'. 'hard' stands for 'auto', which needs no general position.
    %
    %   r = EDMFIX_CORRECT(D, d, method, name, value, ...) takes these options; the method may be
    %   left out, and [] works a value out from the data:
    %     'squared'     true (the default) for squared distances, false for plain ones
    %     'noise'       standard deviation of a good entry; 0 is exact
    %     'max_errors'  the most wrong entries to accept; 1 is the paper's problem
    %     'threads'     the default is one for each processor
    %
    %   r.status, r.i, r.j, r.observed, r.corrected, r.candidates, r.unchecked, r.points, r.method
    %   and r.message are as in EDM_CORRECT. There are also:
    %     r.score          how many standard deviations each wrong entry is off
    %     r.uncertainty    standard deviation of each corrected value
    %     r.faulty_points  points most of whose distances are wrong
    %     r.dim, r.squared, r.noise, r.noise_model   as given or worked out
    %
    %   See also EDM_CORRECT.

    error('edmfix:notBuilt', 'The MEX file is not built. Run "make mex" in the edmfix folder.');
end
