% Single element error correction in a Euclidean distance matrix (EDM).
%
% A reference written from the text of Alfakih, Jung, Wolkowicz and Xu, arXiv:2406.15969.
% Matrices hold squared distances, and a configuration P has one point in each row.
%
% The whole job
%   edm_correct             - Find and restore the wrong entry.
%
% Methods
%   edm_biev                - Bisection with exposing vectors.
%   edm_mbfv                - Multiple blocks with facial vectors.
%   edm_sbgt                - Small blocks with Gale transforms.
%   edm_hard                - Gale transforms on one block, without general position.
%
% Operators and facial reduction
%   edm_K                   - The Lindenstrauss operator.
%   edm_K_adjoint           - Its adjoint.
%   edm_K_pinv              - Its Moore-Penrose inverse.
%   edm_embedding_dimension - The rank of the Gram matrix.
%   edm_facial_vector       - A basis of the range of the Gram matrix.
%   edm_gale_matrix         - A basis of the Gale space.
%   edm_exposing_vector     - A centred exposing vector of maximum rank.
%   edm_intersect_faces     - The facial vector of two overlapping blocks.
%   edm_yielding_interval   - How far one entry can move within the EDMs.
%
% Problems
%   edm_random_problem      - Points in general position, with one error.
%   edm_hard_problem        - Most points in a flat, with one error.
%   edm_worked_example      - The paper's two 6 x 6 examples.
%
% Where it departs from the paper
%   Case 3 tests d + 3 or more points, not d + 1: a simplex stays a simplex when one edge changes.
%   Without general position the three methods hand over to 'hard', as their points may be wrong.
%   The hard case adds the point farthest from its block's affine hull, not the next in order. So
%   the search always ends, with a well-conditioned block.
%   The hard case tries every entry of a bad block: the paper's own example has six repairs.
