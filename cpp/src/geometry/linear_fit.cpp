#include "geometry/linear_fit.hpp"

#include <Eigen/QR>

namespace edmfix::detail {

LinearFit linear_fit(const Matrix& A, const Matrix& B) {
  const Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr(A);
  const Eigen::MatrixXd solution = qr.solve(Eigen::MatrixXd(B));
  const double smallest = qr.matrixQR().diagonal().cwiseAbs().minCoeff();
  return {solution, qr.maxPivot() > 0 ? smallest / qr.maxPivot() : 0};
}

}  // namespace edmfix::detail
