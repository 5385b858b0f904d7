% Plants one error in the squared distances of 100 points, and has the reference and the kernel
% restore it. After "make mex":  octave examples/octave/correct_example.m

root = fullfile(fileparts(mfilename('fullpath')), '..', '..');
addpath(fullfile(root, 'matlab_ref'), fullfile(root, 'mex'));

[x, y] = ndgrid(0:9);
P = [x(:), y(:)];
D = edm_K(P * P');
D(1, 35) = 52;  % It should be 4^2 + 3^2.
D(35, 1) = 52;

r = edm_correct(D, 2, 'mbfv');
fprintf('reference: D(%d, %d) is %g and should be %g\n', r.i, r.j, r.observed, r.corrected);

r = edmfix_correct(D, 2, 'mbfv');
fprintf('kernel: D(%d, %d) is %g and should be %g\n', r.i, r.j, r.observed, r.corrected);
