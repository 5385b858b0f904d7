#include "verdict/landmarks.hpp"

#include "adjust/fitter.hpp"
#include "exact/frame.hpp"
#include "verdict/vote.hpp"

namespace edmfix::detail {
namespace {

// With fewer measured pairs than this, the landmarks would be too many.
constexpr double kLeastDensity = 0.4;
constexpr Index kPlacedAtOnce = 256;
constexpr Index kManyLandmarks = 256;

double density_of(const Table& table) {
  const Matrix block = table.squared_block(table.sample());
  const Index m = block.rows();
  return 1 - static_cast<double>(block.array().isNaN().count()) / static_cast<double>(m * (m - 1));
}

Index landmark_count(const Table& table, const Options& options) {
  const auto wanted = static_cast<double>(std::max<Index>(32, 2 * options.dim.value_or(0) + 20));
  return std::lround(wanted / std::max(density_of(table), kLeastDensity));
}

class Seater {
 public:
  explicit Seater(const Layout& layout)
      : layout_(layout),
        level_(layout.variance().level()),
        resection_(layout.model(), layout.at.shared, layout.fit().problem.one_sided, budget_) {}

  void tie(Index anchor, double value) {
    const double* position = row_of(layout_.at.points, anchor);
    if (std::isnan(position[0]) || !(value >= 0 && value < kInfinity)) return;
    // The landmarks' own errors widen the noise a little, and most where it is least.
    const VarianceModel& variance = layout_.variance();
    const double sigma = variance.uniform()
                             ? level_
                             : std::max(variance.sigma(std::max(value, variance.typical() / 2)),
                                        variance.sigma(value));
    ties_.push_back({position, value, 1 / (1.3 * sigma)});
  }

  /// Takes the point that the ties' squares give by linear least squares, if it fits them all.
  bool seat_at_once(double* point) {
    const RangeModel& model = layout_.model();
    if (!model.euclidean() || 2 * ties_.size() < layout_.landmarks.size()) return false;
    const bool fits = model.with_sizes([&](auto sizes) {
      // The last unknown is the square of the point's distance from the origin.
      const Index dim = model.dim(sizes);
      const Index p = dim + 1;
      auto normal = sizes.template room<1, 2, 1>(dim);
      auto seat = sizes.template room<0, 1, 1>(dim), slopes = seat;
      for (const Tie& tie : ties_) {
        for (Index k = 0; k < dim; ++k) slopes[k] = -2 * tie.anchor[k];
        slopes[dim] = 1;
        const double side = square(model.length(tie.value)) - dot(tie.anchor, tie.anchor, dim);
        add_scaled(seat.data(), side, slopes.data(), p);
        for (Index k = 0; k < p; ++k) add_scaled(&normal[k * p], slopes[k], slopes.data(), k + 1);
      }
      if (!cholesky(normal.data(), p)) return false;
      cholesky_solve(normal.data(), p, seat.data());
      const auto agrees = [&](const Tie& tie) {
        const double value = model.value(seat.data(), tie.anchor, layout_.at.shared, sizes);
        return std::abs(tie.value - value) * tie.precision < Resection::kMiss;
      };
      if (!std::all_of(ties_.begin(), ties_.end(), agrees)) return false;
      std::copy_n(seat.begin(), dim, point);
      return true;
    });
    if (fits) ties_.clear();
    return fits;
  }

  Seating seat() {
    Seating seating;
    seating.consulted = count_of(ties_);
    if (ties_.empty()) return seating;
    const RangeModel& model = layout_.model();
    const std::vector<Seat>& seats = resection_.locate(ties_);
    const VarianceModel& variance = layout_.variance();
    seating.point = seats[0].point;
    seating.misses = count_of(seats[0].misses);
    const Index support = seating.consulted - seating.misses;
    seating.sure = seating.misses == 0 ? support > model.dim() + 1
                                       : proves_place(layout_.fit(), support, seating.consulted);
    // Seats in a shape that no space holds differ by that shape, and none of them is the true one.
    for (std::size_t k = 1; k < seats.size() && !layout_.contest().own_shape; ++k) {
      if (std::exp(seats[0].cost - seats[k].cost) < kPriors.flip_risk) continue;
      for (const Index landmark : layout_.landmarks) {
        const double* other = row_of(layout_.at.points, landmark);
        const double value = model.value(seats[0].point.data(), other, layout_.at.shared);
        const double rival = model.value(seats[k].point.data(), other, layout_.at.shared);
        if (std::abs(rival - value) > kPriors.material * variance.sigma(value))
          seating.sure = false;
      }
    }
    ties_.clear();
    return seating;
  }

 private:
  const Layout& layout_;
  double level_;
  Budget budget_;
  Resection resection_;
  std::vector<Tie> ties_;
};

bool is_thick(const Layout& layout) {
  // No two or three landmarks alone can hold a dimension if none holds this much of it.
  constexpr double kMostLeverage = 0.55;
  const RangeModel& model = layout.model();
  const VarianceModel& variance = layout.variance();
  const Index dim = model.dim();
  const double sigma = model.length_sigma(variance.typical(), variance.level());
  if (layout.fit().thicknesses().back() < 10 * sigma) return false;
  Matrix points = picked(layout.at.points, layout.landmarks);
  points.rowwise() -= points.colwise().mean().eval();
  Values scatter(dim * dim, 0);
  for (Index a = 0; a < points.rows(); ++a) {
    for (Index k = 0; k < dim; ++k)
      add_scaled(&scatter[k * dim], points(a, k), row_of(points, a), dim);
  }
  if (!cholesky(scatter.data(), dim)) return false;
  for (Index a = 0; a < points.rows(); ++a) {
    Values x(row_of(points, a), row_of(points, a) + dim);
    cholesky_solve(scatter.data(), dim, x.data());
    if (dot(x.data(), row_of(points, a), dim) > kMostLeverage) return false;
  }
  return true;
}

void place_all(const Table& table, Layout& layout, Control& control) {
  Matrix& points = layout.at.points;
  const Index n = points.rows();
  const Matrix rows = table.stored_rows(layout.landmarks);
  // Noisy points are refined later, so any seat that all landmarks bear out will do for now.
  const bool easy = layout.thick && !layout.variance().exact() &&
                    layout.fit().blamed < kPriors.risk * layout.fit().count;
  control.parallel_for((n + kPlacedAtOnce - 1) / kPlacedAtOnce, [&](Index task, int) {
    Seater seater(layout);
    for (Index j = task * kPlacedAtOnce; j < std::min(n, (task + 1) * kPlacedAtOnce); ++j) {
      if (contains(layout.landmarks, j)) continue;
      for (Index a = 0; a < rows.rows(); ++a) seater.tie(layout.landmarks[a], rows(a, j));
      if (easy && seater.seat_at_once(row_of(points, j))) continue;
      const Seating seating = seater.seat();
      if (seating.sure) std::copy(seating.point.begin(), seating.point.end(), row_of(points, j));
    }
  });
  Indices& unplaced = layout.unplaced;
  for (Index j = 0; j < n; ++j) {
    if (std::isnan(points(j, 0))) unplaced.push_back(j);
  }
  if (count_of(unplaced) > kMostStrays) return;
  // Only near neighbours tell a point from its mirror image, so very many are heard.
  const Indices jury =
      unplaced.empty() ? Indices() : united(layout.landmarks, spread_sample(n, 8 * kManyLandmarks));
  const auto seated = [&](Index point) {
    control.poll();
    const Seating seating = seat_by_row(table, layout, point, jury);
    // Between seats that so many noisy readings bear out, only refinement can choose.
    const bool seats = seating.sure || (!layout.variance().exact() && seating.misses == 0 &&
                                        seating.consulted > kManyLandmarks);
    if (seats) std::copy(seating.point.begin(), seating.point.end(), row_of(points, point));
    return seats;
  };
  unplaced.erase(std::remove_if(unplaced.begin(), unplaced.end(), seated), unplaced.end());
}

// A retry can replace the first layout only if it has no flaw, so a flawed one places no points.
Layout lay_out_from(const Table& table, const Indices& chosen, const Options& options,
                    Control& control, bool retry, const Layout* start = nullptr) {
  Layout layout;
  layout.chosen = chosen;
  layout.sample = std::make_unique<Measurements>(readings_among(table, chosen));
  const Network& network = layout.sample->network();
  if (network.count() == 0) {
    layout.unplaced = all_indices(table.size());
    return layout;
  }
  Budget budget(&control);
  Inquiry inquiry = inquiry_into(*layout.sample, table.epsilon(), options);
  if (start != nullptr) start->start(chosen, inquiry);
  layout.outcome = search(inquiry, budget);
  layout.flaw = flaw_of(layout.outcome);
  if (retry ? layout.flaw != Flaw::none : layout.flaw == Flaw::outvoted) return layout;
  Outcome& outcome = layout.outcome;
  Fit& fit = (layout.flaw == Flaw::other_model ? *outcome.other : outcome.allowed).best;
  if (fit.variance.exact()) Fitter(fit.problem, budget).polish(fit);
  const Flags fixed = vote(layout.contest(), budget).fixed;
  layout.at = {Matrix::Constant(table.size(), fit.model().width(), kNaN), fit.at.shared};
  for (Index a = 0; a < network.size(); ++a) {
    Index support = 0;
    network.for_neighbours(a, fit.out, [&](const Link&) { ++support; });
    if (!fixed[a] || support < fit.model().dim() + 3 || 3 * support < network.links(a).size() / 2)
      continue;
    layout.landmarks.push_back(chosen[a]);
    layout.at.points.row(chosen[a]) = fit.at.points.row(a);
  }
  if (count_of(layout.landmarks) < fit.model().dim() + 2) {
    layout.unplaced = all_indices(table.size());
    return layout;
  }
  // The scan and `remoteness` want the points about the origin, wherever a few far ones lie.
  for (Index k = 0; k < fit.model().dim() && fit.model().surface().slides(); ++k) {
    Values along;
    for (const Index landmark : layout.landmarks) along.push_back(layout.at.points(landmark, k));
    layout.at.points.col(k).array() -= median(along);
  }
  layout.thick = is_thick(layout);
  place_all(table, layout, control);
  return layout;
}

}  // namespace

// Among tight clusters a typical distance may be a short one, so the noise is held against the
// size.
bool Layout::fits_within(double share) const {
  const bool tight = fit().length_sigma() < share * model().length(variance().size());
  return flaw == Flaw::none && (variance().exact() || (model().dim() <= kPhysicalDim && tight));
}

void Layout::start(const Indices& points, Inquiry& inquiry) const {
  Matrix seats = picked(at.points, points);
  if (seats.hasNaN()) return;
  inquiry.space = model().surface().space();
  if (model().euclidean()) inquiry.starts[model().squared() ? 1 : 0] = std::move(seats);
}

bool Layout::worth_whole() const {
  return at.points.size() <= kMostUnknownsWhole && fits_within(kEffort.whole_fit);
}

bool Layout::wants_more() const {
  // Resection from landmarks bears more blunders than any start on the whole.
  if (variance().exact() || (thick && 8 * fit().blamed > fit().count)) return false;
  const std::vector<Rival>& rivals = contest().rivals;
  return !thick || !model().euclidean() || !variance().uniform() ||
         std::any_of(rivals.begin(), rivals.end(),
                     [](const Rival& r) { return r.shifts.size() > 1; });
}

// Across a thin layout only near neighbours hold a point, so errors die out the more slowly. A
// rough fit has no true points to come nearer to.
Index Layout::passes_needed() const {
  constexpr double kFew = 3, kMany = 24;
  const double most = fits_within(kEffort.straightened_fit) ? kMany : kFew;
  return std::lround(std::fmin(std::max(std::ceil(fit().thinness()), thick ? 1 : kFew), most));
}

// Two points whose heights differ by H stand at least H / 2 off the flat, which adds H^2 / 8 over
// its length to each of their readings. Together those show it at four standard deviations.
double Layout::hidden_squared_height() const {
  return 24 * fit().length_sigma() * fit().typical_length() /
         std::sqrt(static_cast<double>(landmarks.size()));
}

bool suits_landmarks(const Table& table, const Options& options) {
  if (table.source().cells() != nullptr || table.size() <= Table::kSampleSize) return false;
  return density_of(table) >= kLeastDensity && table.size() > 2 * landmark_count(table, options);
}

Seating seat_by_row(const Table& table, const Layout& layout, Index point, const Indices& wanted) {
  constexpr Index kConsulted = 200;
  const Matrix row = table.stored_rows({point});
  Indices columns;
  for (Index j = 0; j < row.cols(); ++j) {
    if (!std::isnan(row(0, j)) && !std::isnan(layout.at.points(j, 0))) columns.push_back(j);
  }
  columns = picked(columns, spread_sample(count_of(columns), kConsulted));
  columns.insert(columns.end(), wanted.begin(), wanted.end());
  make_set(columns);
  Seater seater(layout);
  for (const Index j : columns) {
    if (j != point) seater.tie(j, row(0, j));
  }
  return seater.seat();
}

Layout lay_out(const Table& table, const Options& options, Control& control) {
  constexpr Index kJoining = 8;
  constexpr int kMostRounds = 3;
  const Index count = landmark_count(table, options);
  Layout layout = lay_out_from(table, spread_sample(table.size(), count), options, control, false);
  const auto better = [&](const Layout& next) {
    return next.flaw == Flaw::none &&
           (layout.flaw != Flaw::none || next.unplaced.size() < layout.unplaced.size());
  };
  // So few may have an unlucky share of errors, or too few points to show the dimension.
  const Flaw flaw = layout.flaw;
  if (flaw == Flaw::outvoted || (flaw == Flaw::too_rough && !layout.contest().own_shape) ||
      2 * count_of(layout.unplaced) > table.size()) {
    const Indices more = spread_sample(table.size(), 3 * count, 1);
    // Only exact data can then still be told from nonsense.
    Options wider = options;
    if (flaw != Flaw::none && !options.noise) wider.noise = 0;
    if (Layout next = lay_out_from(table, more, wider, control, true); better(next))
      layout = std::move(next);
  }
  // Points that will not sit may be the few that stand off the landmarks' flat.
  for (int round = 0; round < kMostRounds && !layout.unplaced.empty(); ++round) {
    const Indices joining =
        picked(layout.unplaced, spread_sample(count_of(layout.unplaced), kJoining));
    Layout next = lay_out_from(table, united(layout.chosen, joining), options, control, true);
    if (!better(next)) break;
    layout = std::move(next);
  }
  if (layout.at.points.size() > kMostUnknownsWhole && layout.wants_more() &&
      layout.fits_within(kEffort.more_landmarks_fit)) {
    const Indices many = spread_sample(table.size(), kManyLandmarks, 1);
    Layout next = lay_out_from(table, united(layout.chosen, many), options, control, true, &layout);
    const auto lost = static_cast<double>(count_of(next.unplaced) - count_of(layout.unplaced));
    if (next.flaw == Flaw::none && lost < kPriors.risk * static_cast<double>(table.size()))
      return next;
  }
  return layout;
}

}  // namespace edmfix::detail
