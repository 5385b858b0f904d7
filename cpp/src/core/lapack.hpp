// The one seam to LAPACK. The stand-alone library links the system's routine; the Python module
// installs SciPy's, so that the wheel carries no BLAS.
#pragma once

#include "edmfix/types.hpp"

namespace edmfix::detail {

using Dsyevd = void (*)(char* jobz, char* uplo, int* n, double* a, int* lda, double* w,
                        double* work, int* lwork, int* iwork, int* liwork, int* info);

void install_lapack(Dsyevd dsyevd);

struct Spectrum {
  Vector values;            ///< Ascending.
  Eigen::MatrixXd vectors;  ///< Orthonormal; column k belongs to values[k].
};

/// The eigendecomposition of a finite symmetric matrix, from its lower triangle.
Spectrum eigendecompose(Eigen::MatrixXd symmetric);

}  // namespace edmfix::detail
