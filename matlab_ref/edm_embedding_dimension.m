function d = edm_embedding_dimension(D)
    % EDM_EMBEDDING_DIMENSION  The fewest dimensions that hold the points of an EDM.
    %   d = EDM_EMBEDDING_DIMENSION(D) is the rank of the centred Gram matrix, up to rounding.
    %   It raises edm:notEDM when that matrix is not positive semidefinite.

    [d, semidefinite] = gram_rank(D, tolerances(D));
    if ~semidefinite
        error('edm:notEDM', 'D is no EDM: its Gram matrix has a negative eigenvalue.');
    end
end
