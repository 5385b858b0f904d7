#include "measured/landmarks.hpp"

#include <algorithm>
#include <cmath>

#include "exact/frame.hpp"
#include "measured/relax.hpp"
#include "measured/tether.hpp"

namespace edmfix::detail {
namespace {

// Tables up to this many times the landmarks are fitted whole.
constexpr Index kWholeUpTo = 2;
// With fewer measured pairs than this, the landmarks would be too many.
constexpr double kLeastDensity = 0.4;
// The landmarks' own errors and the uncertain level widen the gate a little.
constexpr double kGate = 7;
constexpr Index kPointsPerTask = 256;

double density_of(const Table& table) {
  const Matrix block = table.squared_block(table.sample());
  const Index m = block.rows();
  return 1 - static_cast<double>(block.array().isNaN().count()) / static_cast<double>(m * (m - 1));
}

Index landmark_count(const Table& table, const Options& options) {
  constexpr Index kFewest = 32;
  const auto wanted = static_cast<double>(std::max(kFewest, 4 * options.dim.value_or(0) + 16));
  return std::lround(wanted / std::max(density_of(table), kLeastDensity));
}

Seating seat(Placer& placer, const std::vector<Tie>& ties, const Noise& noise, const Matrix& points,
             const Indices& witnesses) {
  Seating seating;
  seating.consulted = static_cast<Index>(ties.size());
  if (ties.empty()) return seating;
  const std::vector<Position> positions = placer.place(ties);
  const Position& best = seating.best = positions[0];
  seating.supported = best.support >= points.cols() + 2 &&
                      (noise.negligible() || best.support > static_cast<Index>(best.misses.size()));
  for (std::size_t k = 1; k < positions.size(); ++k) {
    for (const Index witness : witnesses) {
      seating.rivalled =
          seating.rivalled || !placer.alike(best, positions[k], points.row(witness).data());
    }
  }
  return seating;
}

bool is_thick(const Matrix& anchors, const Survey& survey) {
  // No two or three anchors alone can hold a dimension if none holds this much of it.
  constexpr double kMostLeverage = 0.55;
  const Matrix axes = principal_axes(anchors);
  const Vector leverages =
      axes.cwiseAbs2().lazyProduct(axes.colwise().squaredNorm().cwiseInverse().transpose());
  return !survey.thin() && leverages.maxCoeff() < kMostLeverage;
}

// Linear trilateration and a Gauss-Newton step serve the points whose readings all agree.
Flags place_plainly(Layout& layout, const Matrix& rows, Control& control) {
  const Noise& noise = layout.account.survey.noise;
  Matrix& points = layout.points;
  const Matrix anchors = points(layout.landmarks, Eigen::all);
  const Vector norms = anchors.rowwise().squaredNorm();
  const Matrix solver = anchors * (2 * anchors.colwise().squaredNorm()).cwiseInverse().asDiagonal();
  Eigen::RowVectorXd sides(anchors.rows());
  for (Index j = 0; j < points.rows(); ++j) {
    for (Index a = 0; a < anchors.rows(); ++a) {
      sides[a] = norms[a] - (noise.squared() ? rows(a, j) : rows(a, j) * rows(a, j));
    }
    sides.array() -= sides.mean();
    points.row(j) = sides.lazyProduct(solver);
  }
  points(layout.landmarks, Eigen::all) = anchors;
  Tether tether(points, noise, kGate, control);
  tether.add(layout.landmarks, rows);
  // Linear trilateration scatters more than least squares, but not three times as much.
  constexpr double kMostMisfit = 3;
  Flags placed(points.rows());
  for (Index j = 0; j < points.rows(); ++j) {
    placed[j] =
        static_cast<char>(layout.thick && tether.misses(j) == 0 && tether.misfit(j) < kMostMisfit);
  }
  tether.step();
  points(layout.landmarks, Eigen::all) = anchors;
  for (const Index landmark : layout.landmarks) placed[landmark] = 1;
  return placed;
}

void place_all(const Table& table, Layout& layout, Control& control) {
  const Noise& noise = layout.account.survey.noise;
  Matrix& points = layout.points;
  const Index n = points.rows();
  const Matrix rows = table.stored_rows(layout.landmarks);
  Flags placed = place_plainly(layout, rows, control);
  control.parallel_for((n + kPointsPerTask - 1) / kPointsPerTask, [&](Index task, int) {
    Placer placer(points.cols(), noise, kGate);
    std::vector<Tie> ties;
    for (Index j = task * kPointsPerTask; j < std::min(n, (task + 1) * kPointsPerTask); ++j) {
      if (placed[j]) continue;
      ties.clear();
      for (Index a = 0; a < rows.rows(); ++a) {
        if (!(table.to_squared(rows(a, j)) < kInfinity)) continue;
        ties.push_back(
            {points.row(layout.landmarks[a]).data(), rows(a, j), noise.sigma(rows(a, j)), a});
      }
      const Seating seating = seat(placer, ties, noise, points, layout.landmarks);
      if (seating.supported && !seating.rivalled) {
        points.row(j) = seating.best.point;
      } else {
        points.row(j).setConstant(kNaN);
      }
    }
  });
  for (Index j = 0; j < n; ++j) {
    if (std::isnan(points(j, 0))) layout.unplaced.push_back(j);
  }
  if (layout.unplaced.size() > kMostStrays) return;
  const auto seated = [&](Index point) {
    control.poll();
    const Seating seating = seat_by_row(table, points, noise, point, layout.landmarks);
    if (!seating.supported || seating.rivalled) return false;
    points.row(point) = seating.best.point;
    return true;
  };
  Indices& unplaced = layout.unplaced;
  unplaced.erase(std::remove_if(unplaced.begin(), unplaced.end(), seated), unplaced.end());
}

ReadingsOf among(const Indices& chosen) {
  return [&chosen](const Table& reading) { return readings_among(reading, chosen); };
}

Layout lay_out_from(Table table, Account account, const Indices& chosen, Control& control) {
  Layout layout;
  layout.account = std::move(account);
  if (!layout.account.objection.empty()) return layout;
  const Survey& survey = layout.account.survey;
  table.set_squared(survey.noise.squared());
  Indices fixed;
  for (Index k = 0; k < survey.points.rows(); ++k) {
    if (std::isnan(survey.points(k, 0))) continue;
    fixed.push_back(k);
    layout.landmarks.push_back(chosen[k]);
  }
  layout.points = Matrix::Constant(table.size(), survey.dim, kNaN);
  if (static_cast<Index>(fixed.size()) < survey.dim + 2 || survey.freedom < 1) {
    layout.unplaced = all_indices(table.size());
    return layout;
  }
  const Matrix anchors = principal_axes(survey.points(fixed, Eigen::all));
  layout.points(layout.landmarks, Eigen::all) = anchors;
  layout.thick = is_thick(anchors, survey);
  place_all(table, layout, control);
  return layout;
}

}  // namespace

bool suits_landmarks(const Table& table, const Options& options) {
  if (table.source().cells() != nullptr || table.size() <= Table::kSampleSize) return false;
  return density_of(table) >= kLeastDensity &&
         table.size() > kWholeUpTo * landmark_count(table, options);
}

Seating seat_by_row(const Table& table, const Matrix& points, const Noise& noise, Index point,
                    const Indices& wanted) {
  constexpr Index kConsulted = 200;
  const Matrix row = table.stored_rows({point});
  const auto usable = [&](Index j) {
    return j != point && !std::isnan(points(j, 0)) && table.to_squared(row(0, j)) < kInfinity;
  };
  Indices measured;
  for (Index j = 0; j < row.cols(); ++j) {
    if (usable(j)) measured.push_back(j);
  }
  Indices columns;
  for (const Index k : spread_sample(static_cast<Index>(measured.size()), kConsulted)) {
    columns.push_back(measured[k]);
  }
  std::copy_if(wanted.begin(), wanted.end(), std::back_inserter(columns), usable);
  columns = united(columns, {});
  std::vector<Tie> ties;
  for (const Index j : columns)
    ties.push_back({points.row(j).data(), row(0, j), noise.sigma(row(0, j)), j});
  for (const Index j : spread_sample(row.cols(), kConsulted)) {
    if (j != point && !std::isnan(points(j, 0))) columns.push_back(j);
  }
  Placer placer(points.cols(), noise, kGate);
  return seat(placer, ties, noise, points, columns);
}

Layout lay_out(const Table& table, const Options& options, Control& control) {
  constexpr Index kJoining = 8;
  constexpr int kMostRounds = 3;
  const Index count = landmark_count(table, options);
  Indices chosen = spread_sample(table.size(), count);
  Account account = account_for(table, options, among(chosen), control);
  if (!account.objection.empty() && options.noise.value_or(0) == 0) {
    // Exact data may have more dimensions than so few can show, or an unlucky share of errors.
    chosen = spread_sample(table.size(), 3 * count, 1);
    account = exact_account_for(table, options, among(chosen), control).value_or(account);
  }
  Layout layout = lay_out_from(table, std::move(account), chosen, control);
  // Points that will not sit may be the few that stand off the landmarks' flat.
  for (int round = 0; round < kMostRounds && !layout.unplaced.empty(); ++round) {
    for (const Index k : spread_sample(static_cast<Index>(layout.unplaced.size()), kJoining)) {
      chosen.push_back(layout.unplaced[k]);
    }
    chosen = united(chosen, {});
    Layout next =
        lay_out_from(table, account_for(table, options, among(chosen), control), chosen, control);
    if (!next.account.objection.empty() || next.unplaced.size() >= layout.unplaced.size()) break;
    layout = std::move(next);
  }
  return layout;
}

}  // namespace edmfix::detail
