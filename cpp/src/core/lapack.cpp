#include "core/lapack.hpp"

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#ifdef EDMFIX_SYSTEM_LAPACK
// Fortran passes the length of each character argument after the others.
extern "C" void dsyevd_(char*, char*, int*, double*, int*, double*, double*, int*, int*, int*, int*,
                        std::size_t, std::size_t);
#endif

namespace edmfix::detail {
namespace {

#ifdef EDMFIX_SYSTEM_LAPACK
Dsyevd installed_dsyevd = [](auto... arguments) { dsyevd_(arguments..., 1, 1); };
#else
Dsyevd installed_dsyevd = nullptr;
#endif

// The workspace of 2n^2 + 6n + 1 numbers must be countable in LAPACK's 32-bit integers.
constexpr Index kLargestOrder = 32000;

}  // namespace

void install_lapack(Dsyevd dsyevd) { installed_dsyevd = dsyevd; }

Spectrum eigendecompose(Eigen::MatrixXd symmetric) {
  if (installed_dsyevd == nullptr) throw std::logic_error("no LAPACK is installed");
  if (symmetric.rows() > kLargestOrder) {
    throw InputError("an eigendecomposition of order " + std::to_string(symmetric.rows()) +
                     " is past the limit of " + std::to_string(kLargestOrder));
  }
  int n = static_cast<int>(symmetric.rows());
  Spectrum spectrum{Vector(n), std::move(symmetric)};
  if (n == 0) return spectrum;
  int work_size = 2 * n * n + 6 * n + 1;
  int integer_work_size = 5 * n + 3;
  Vector work(work_size);
  std::vector<int> integer_work(integer_work_size);
  char with_vectors = 'V';
  char lower = 'L';
  int info = 0;
  installed_dsyevd(&with_vectors, &lower, &n, spectrum.vectors.data(), &n, spectrum.values.data(),
                   work.data(), &work_size, integer_work.data(), &integer_work_size, &info);
  if (info != 0) throw std::runtime_error("LAPACK's dsyevd failed: info " + std::to_string(info));
  return spectrum;
}

}  // namespace edmfix::detail
