#include "core/values.hpp"

#include <utility>

namespace edmfix::detail {

double median(Values values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + count_of(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

void make_set(Indices& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

bool cholesky(double* matrix, Index rows) {
  return with_size(rows, [=](auto size) {
    for (Index i = 0; i < size; ++i) {
      double* row = matrix + i * size;
      for (Index j = 0; j < i; ++j) {
        row[j] = (row[j] - dot(row, matrix + j * size, j)) / matrix[j * size + j];
      }
      const double pivot = row[i] - dot(row, row, i);
      if (!(pivot > 0)) return false;
      row[i] = std::sqrt(pivot);
    }
    return true;
  });
}

void cholesky_solve(const double* factor, Index rows, double* x) {
  with_size(rows, [=](auto size) {
    for (Index i = 0; i < size; ++i) {
      x[i] = (x[i] - dot(factor + i * size, x, i)) / factor[i * size + i];
    }
    for (Index i = size - 1; i >= 0; --i) {
      x[i] /= factor[i * size + i];
      add_scaled(x, -x[i], factor + i * size, i);
    }
  });
}

void principal_axes(Values& matrix, Index size, Values& values, Values& axes) {
  constexpr int kMostSweeps = 30;
  const auto at = [&](Index i, Index j) -> double& { return matrix[i * size + j]; };
  axes.assign(size * size, 0);
  double trace = 0;
  for (Index i = 0; i < size; ++i) {
    axes[i * size + i] = 1;
    trace += std::abs(at(i, i));
  }
  bool turned = true;
  for (int sweep = 0; sweep < kMostSweeps && std::exchange(turned, false); ++sweep) {
    for (Index p = 0; p < size; ++p) {
      for (Index q = p + 1; q < size; ++q) {
        if (!(std::abs(at(p, q)) > 1e-16 * trace)) continue;
        turned = true;
        const double ratio = (at(q, q) - at(p, p)) / (2 * at(p, q));
        const double tangent = 1 / (ratio + std::copysign(std::sqrt(1 + ratio * ratio), ratio));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const auto turn = [&](double& a, double& b) {
          const double before = std::exchange(a, cosine * (a - tangent * b));
          b = cosine * (b + tangent * before);
        };
        for (Index k = 0; k < size; ++k) turn(at(k, p), at(k, q));
        for (Index k = 0; k < size; ++k) {
          turn(at(p, k), at(q, k));
          turn(axes[p * size + k], axes[q * size + k]);
        }
      }
    }
  }
  values.resize(size);
  for (Index i = 0; i < size; ++i) values[i] = at(i, i);
  for (Index i = 0; i + 1 < size; ++i) {
    const Index top = std::max_element(values.begin() + i, values.end()) - values.begin();
    if (top == i) continue;
    std::swap(values[i], values[top]);
    std::swap_ranges(&axes[i * size], &axes[i * size] + size, &axes[top * size]);
  }
}

Matrix picked(const Matrix& rows, const Indices& places) {
  Matrix some(count_of(places), rows.cols());
  for (Index k = 0; k < some.rows(); ++k) {
    std::copy_n(row_of(rows, places[k]), rows.cols(), row_of(some, k));
  }
  return some;
}

}  // namespace edmfix::detail
