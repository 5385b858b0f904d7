#include "findings/findings.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "core/memory.hpp"
#include "core/sample.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

bool stored_before(const Cell& a, const Cell& b) {
  return std::tie(a.row, a.column) < std::tie(b.row, b.column);
}

std::pair<Index, Index> pair_of(const Cell& cell) { return std::minmax(cell.row, cell.column); }

}  // namespace

void record_errors(const std::vector<Cell>& wrong, const std::vector<double>& twins,
                   const std::function<Estimate(Index, Index)>& estimate, Result& result) {
  Indices order = all_indices(static_cast<Index>(wrong.size()));
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return pair_of(wrong[a]) < pair_of(wrong[b]); });
  for (auto next = order.begin(); next != order.end();) {
    const Cell& first = wrong[*next];
    const auto pair = pair_of(first);
    Estimate best = pair.first == pair.second ? Estimate() : estimate(pair.first, pair.second);
    const double score = std::abs(first.value - best.value) / best.spread;
    if (!std::isnan(twins[*next])) best = {twins[*next], best.spread, best.spread};
    result.errors.push_back(
        {pair.first, pair.second, first.value, best.value, score, best.uncertainty});
    for (; next != order.end() && pair_of(wrong[*next]) == pair; ++next) {
      const Cell& cell = wrong[*next];
      result.edits.push_back({cell.row, cell.column, cell.value, best.value});
    }
  }
  std::sort(result.errors.begin(), result.errors.end(),
            [](const Error& a, const Error& b) { return std::tie(a.i, a.j) < std::tie(b.i, b.j); });
  std::stable_sort(result.edits.begin(), result.edits.end(), [](const Edit& a, const Edit& b) {
    return std::tie(a.row, a.column) < std::tie(b.row, b.column);
  });
}

std::vector<double> good_mirrors(const Table& table, const std::vector<Cell>& wrong) {
  std::vector<double> mirrors(wrong.size(), kNaN);
  if (table.source().symmetric()) return mirrors;
  std::vector<std::size_t> lone;
  for (std::size_t k = 0; k < wrong.size(); ++k) {
    const Cell mirror{wrong[k].column, wrong[k].row, 0};
    // A blank triangle holds nothing worth a read.
    if (!table.measured(mirror)) continue;
    if (!std::binary_search(wrong.begin(), wrong.end(), mirror, stored_before)) lone.push_back(k);
  }
  // One read for each row of wrong cells: a read may be a call into Python, or to a disk.
  for (std::size_t first = 0; first < lone.size();) {
    const Index row = wrong[lone[first]].row;
    Indices columns;
    for (auto k = first; k < lone.size() && wrong[lone[k]].row == row; ++k) {
      columns.push_back(wrong[lone[k]].column);
    }
    std::vector<double> values(columns.size());
    table.source().read(columns, {row}, values.data());
    for (const double value : values) mirrors[lone[first++]] = value;
  }
  return mirrors;
}

double snapped(const Table& table, const Rounding& rounding, double squared,
               const Tolerance& tolerance) {
  const double value = table.from_squared(squared);
  const double rounded = rounding.round(value);
  const bool close = std::abs(table.to_squared(rounded) - squared) <= tolerance.flat();
  return close ? rounded : value;
}

Matrix centred(const Matrix& points, Index dim) {
  Eigen::RowVectorXd sum = Eigen::RowVectorXd::Zero(points.cols());
  Index count = 0;
  const auto fixed = [&](Index i) { return points.cols() == 0 || !std::isnan(points(i, 0)); };
  for (Index i = 0; i < points.rows(); ++i) {
    if (!fixed(i)) continue;
    sum += points.row(i);
    ++count;
  }
  sum /= static_cast<double>(std::max<Index>(count, 1));
  Matrix result = large_matrix(points.rows(), dim);
  result.rightCols(dim - points.cols()).setZero();
  result.leftCols(points.cols()) = points.rowwise() - sum;
  for (Index i = 0; count < points.rows() && i < points.rows(); ++i) {
    if (!fixed(i)) result.row(i).setConstant(kNaN);
  }
  return result;
}

void remark(Result& result, std::string sentence) {
  if (!sentence.empty()) result.caveats.push_back(std::move(sentence));
}

void give_reason(Result& result, std::string sentence) {
  result.caveats.insert(result.caveats.begin(), std::move(sentence));
}

Result inconsistent(const Table& table, Index dim, std::string reason) {
  Result result;
  result.status = Status::inconsistent;
  result.dim = dim;
  result.squared = table.squared();
  result.points = Matrix::Constant(table.size(), dim, kNaN);
  result.noise = kNaN;
  result.noise_model = "unknown";
  remark(result, std::move(reason));
  return result;
}

}  // namespace edmfix::detail
