// The one LAPACK routine that the library calls, as far as it uses it: vectors too, from the lower
// triangle of a contiguous matrix.
#include <Eigen/Eigenvalues>
#include <cstddef>

extern "C" void dsyevd_(char* /*jobz*/, char* /*uplo*/, int* n, double* a, int* /*lda*/, double* w,
                        double* /*work*/, int* /*lwork*/, int* /*iwork*/, int* /*liwork*/,
                        int* info, std::size_t /*jobz_length*/, std::size_t /*uplo_length*/) {
  Eigen::Map<Eigen::MatrixXd> matrix(a, *n, *n);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix);
  matrix = solver.eigenvectors();
  Eigen::Map<Eigen::VectorXd>(w, *n) = solver.eigenvalues();
  *info = solver.info() == Eigen::Success ? 0 : 1;
}
