#include "verdict/screening.hpp"

#include "adjust/covariance.hpp"
#include "adjust/fitter.hpp"
#include "adjust/sway.hpp"
#include "exact/infer.hpp"
#include "exact/settle.hpp"
#include "model/effort.hpp"
#include "search/shape.hpp"
#include "verdict/bounds.hpp"
#include "verdict/heights.hpp"

namespace edmfix::detail {
namespace {

// Past this many partners, a point's error is under a fiftieth of a reading's.
constexpr Index kMostPartners = 8192;
// Refinement ends at a step of this squared size, in variances, or after so many passes or cells.
constexpr double kSettled = 3e-4;
constexpr Index kMostPasses = 100;
constexpr Index kMostRefinedCells = 20'000'000;

// A tolerance that catches every entry up to `largest` that is `score` sigmas off, unless that
// would also catch any of the `good` ones, as the steps of significant digits can make it do.
ScanTolerance scan_tolerance(const RangeModel& model, const VarianceModel& variance, double score,
                             double largest, const std::vector<Residual>& good) {
  const auto in_squares = [&](double value) { return square(model.length(value)); };
  // The allowed squared misfit, on a grid of squared distances that halve from the largest.
  constexpr int kHalvings = 30;
  std::vector<std::pair<double, double>> bounds;
  for (int k = 0; k <= kHalvings; ++k) {
    const double size = k < kHalvings ? std::ldexp(largest, -k) : 0;
    const double value = model.entry(std::sqrt(size));
    const double reach = score * variance.cautious_sigma(value);
    bounds.emplace_back(size, square(in_squares(value + reach) - size));
  }
  // Each term takes nearly all the room that the lower ones leave, and so leaves the next a little.
  constexpr double kNearlyAll = 0.95;
  const auto take = [&](int power) {
    double factor = kInfinity;
    for (const auto& [size, room] : bounds) factor = std::min(factor, room / std::pow(size, power));
    factor = factor < kInfinity ? kNearlyAll * factor : 0;
    for (auto& [size, room] : bounds) room -= factor * std::pow(size, power);
    return factor;
  };
  ScanTolerance tolerance{take(0), take(1), take(2), variance.tolerance().scan()};
  double excess = 1;
  for (const Residual& r : good) {
    const double observed = in_squares(r.value + r.residual);
    const double size = std::min(observed, in_squares(r.value));
    const double room = tolerance.constant + size * (tolerance.linear + size * tolerance.quadratic);
    if (std::abs(r.residual) < score * variance.cautious_sigma(r.value) / 2) {
      excess = std::max(excess, 1.3 * square(observed - in_squares(r.value)) / room);
    }
  }
  tolerance.constant *= excess;
  tolerance.linear *= excess;
  tolerance.quadratic *= excess;
  return tolerance;
}

// Rows that cannot be read where they lie are copied, a few at a time.
void add_rows(const Table& table, const Indices& points, Refinement& refinement) {
  const bool in_place = table.row_in_place(0) != nullptr;
  for (auto first = points.begin(); first != points.end();) {
    const auto last =
        in_place ? points.end() : first + std::min(Table::kRowsAtOnce, points.end() - first);
    const Indices batch(std::exchange(first, last), last);
    const Matrix copies = in_place ? Matrix() : table.stored_rows(batch);
    Refinement::Rows rows(batch.size());
    for (Index a = 0; a < count_of(batch); ++a)
      rows[a] = in_place ? table.row_in_place(batch[a]) : row_of(copies, a);
    refinement.add(batch, rows);
  }
}

}  // namespace

Screening::Screening(const Table& table, const Options& options, Layout& layout, Control& control)
    : variance(layout.variance()),
      table_(table),
      options_(options),
      layout_(layout),
      model_(layout.model()),
      at_(layout.at),
      control_(control),
      bounds_(table.size(), std::sqrt(variance.tolerance().scan())),
      likelihood_(layout.fit().likelihood) {}

Screening::End Screening::run() {
  constexpr int kMostScans = 4;
  if ((layout_.wants_more() && layout_.worth_whole()) || !judge_unplaced()) return End::needs_whole;
  for (int scans = 0; scans < kMostScans; ++scans) {
    // Few landmarks would leave single precision's rounding errors in the points.
    const bool single = table_.epsilon() > std::numeric_limits<double>::epsilon();
    if (!variance.exact() || (single && at_.points.size() <= kMostUnknownsWhole)) refine();
    if (!find_misfits()) return End::too_many_wrong;
    if (!variance.exact() && layout_.thick && misfits_call_for_height()) return End::needs_height;
    if (!variance.exact() && !layout_.thick) excuse_heights();
    // In a shape that no space holds, a point has no true seat to be moved to.
    if (!layout_.contest().own_shape && review_points()) continue;
    if (!variance.exact()) excuse_own_shape();
    return End::judged;
  }
  return End::unsettled;
}

// Returns false when a point has too few readings to be judged in this way.
bool Screening::judge_unplaced() {
  for (const Index point : layout_.unplaced) {
    control_.poll();
    const Seating seating = seat_by_row(table_, layout_, point, {});
    if (2 * seating.misses > seating.consulted) {
      lost.push_back(point);
      continue;
    }
    if (layout_.worth_whole() && seating.consulted > 0) return false;
    if (seating.misses > 0) troubled.push_back(point);
    const Matrix row = table_.stored_rows({point});
    for (Index j = 0; j < row.cols(); ++j) {
      if (j == point || std::isnan(row(0, j))) continue;
      unchecked.emplace_back(std::minmax(point, j));
      if (table_.to_squared(row(0, j)) == kInfinity) troubled.push_back(point);
    }
  }
  return true;
}

// Far points are left out, and those without a place. A far point's bearing is so loose that its
// readings to other far points would pass for gross errors, or hold both in wrong places.
Indices Screening::central_sample(Index count, std::uint64_t seed) const {
  Indices sample = spread_sample(table_.size(), count, seed);
  const auto apart = [&](Index point) { return remote(point) || std::isnan(at_.points(point, 0)); };
  sample.erase(std::remove_if(sample.begin(), sample.end(), apart), sample.end());
  return sample;
}

// When all points step at once, each takes up the whole of an error of scale, which doubles it.
// Short steps against a few partners remove such errors first.
void Screening::refine() {
  const Index n = table_.size();
  // The landmarks show how far most offsets spread, but one device may be unlike the rest.
  const double spread = std::max(layout_.fit().spreads.offsets[Spreads::kOwn],
                                 kPriors.largest_effect * layout_.fit().typical_length());
  const Indices few = central_sample(96, 4);
  const Matrix copies = table_.stored_rows(few);
  Refinement::Rows rows(few.size());
  for (Index a = 0; a < copies.rows(); ++a) rows[a] = row_of(copies, a);
  const Index needed = layout_.passes_needed();
  for (Index pass = 0; pass < std::min<Index>(2 * needed, 8); ++pass) {
    refinement_.emplace(model_, variance, at_, control_);
    refinement_->add(few, rows);
    refinement_->step(pass == 0 ? 0.5 : 0.9, spread);
  }
  sample_noise();
  converge(needed, spread);
  if (unmirror()) converge(needed, spread);
  sample_noise();
  for (Index i = 0; i < n && !variance.exact(); ++i) {
    bounds_[i] = noise_bound(refinement_->covariance(i).data(), model_.dim(), kInfinity) *
                 std::sqrt(likelihood_.variance());
  }
}

void Screening::converge(Index needed, double spread) {
  const Index n = table_.size();
  // Other tables take the general loop, which is ten times slower.
  const bool quick = model_.euclidean() && !model_.squared() && variance.uniform();
  const Indices partners = central_sample(quick ? kMostPartners : kMostPartners / 4, 5);
  const Index most =
      std::clamp(kMostRefinedCells / (n * count_of(partners) + 1), needed, kMostPasses);
  Matrix before = at_.points;
  for (Index pass = 1;; ++pass) {
    refinement_.emplace(model_, variance, at_, control_);
    add_rows(table_, partners, *refinement_);
    const double moved = refinement_->step(pass == 1 ? 1 : 0.6, spread);
    if (pass == 1) steady();
    if (pass >= most || (pass > 1 && moved < kSettled)) break;
    // A cluster moves as a whole only by small steps, which momentum adds up (Nesterov 1983). A far
    // point holds no other, and a straight step would take it off its arc.
    const Matrix steps = at_.points - std::exchange(before, at_.points);
    const double share = static_cast<double>(pass - 1) / static_cast<double>(pass + 2);
    for (Index i = 0; i < n; ++i) {
      if (!remote(i))
        model_.advance(row_of(at_.points, i), share, row_of(steps, i), steps.cols(), at_.shared);
    }
  }
}

bool Screening::unmirror() {
  if (!straightens() || layout_.thick || model_.surface().space() != Space::flat ||
      !layout_.fit().thin())
    return false;
  Budget budget(&control_);
  return unmirror_heights(table_, model_, variance, central_sample(kMostPartners / 4, 7), at_,
                          budget);
}

// A rough fit has no true points to come nearer to, and its steps are far from linear.
bool Screening::straightens() const {
  return !variance.exact() && layout_.fits_within(kEffort.straightened_fit);
}

// The sway that is left falls with the sample's size, and a point's own error with the root of n.
void Screening::steady() {
  if (!straightens()) return;
  Budget budget(&control_);
  if (model_.surface().has_shape() && sways_.empty()) {
    const Fit& fit = layout_.fit();
    Fitter fitter(fit.problem, budget);
    Adjustment& adjustment = fitter.adjustment(fit);
    adjustment.linearise(fit.at, fit.precisions());
    adjustment.invert();
    sways_ = variances_by_radius(fit, model_.outer_points(at_), adjustment);
  }
  if (model_.surface().space() != Space::flat) return;
  const Index n = table_.size();
  const Indices sample = central_sample(std::clamp<Index>(n / 25, 500, kMostPartners / 4), 6);
  if (count_of(sample) <= model_.width()) return;
  const Matrix block = Table::filled(table_.stored_block(sample));
  sways_ = undo_sway(model_, variance, sample, block, at_, budget);
}

void Screening::sample_noise() {
  if (variance.exact()) return;
  constexpr Index kSide = 72;
  const Indices rows = spread_sample(table_.size(), kSide, 2);
  const Indices columns = spread_sample(table_.size(), kSide, 3);
  Matrix block(count_of(rows), count_of(columns));
  table_.source().read(rows, columns, block.data());
  const double redundancy =
      1 - 2 * static_cast<double>(model_.width()) / static_cast<double>(table_.size());
  sample_.clear();
  Misfits misfits;
  for (Index a = 0; a < block.rows(); ++a) {
    for (Index b = 0; b < block.cols(); ++b) {
      if (rows[a] == columns[b] || !table_.measured({rows[a], columns[b], block(a, b)})) continue;
      const double value = fitted(rows[a], columns[b]);
      const double residual = block(a, b) - value;
      if (!std::isfinite(residual)) continue;
      // In a small table the two samples meet, and a pair's two cells are one reading.
      if (rows[a] > columns[b] && contains(rows, columns[b]) && contains(columns, rows[a]))
        continue;
      misfits.add(residual / variance.sigma(value), 0);
      sample_.push_back({value, 0, residual, redundancy});
    }
  }
  const double odds = blunder_odds(layout_.fit().blamed, layout_.fit().count);
  const double shown = likelihood_.learn(misfits, odds);
  for (Residual& r : sample_) {
    const Causes causes = likelihood_.densities(r.residual / variance.sigma(r.value) / shown, 0);
    const double all = causes.noise() + odds * causes.blunder;
    r.residual *= std::sqrt((causes.narrow + causes.wide / Likelihood::kWide) / all);
    r.redundancy *= causes.noise() / all;
  }
  const double before = variance.level();
  variance.estimate(sample_);
  likelihood_.set_reach(variance.size() / variance.level());
  if (!variance.estimated()) likelihood_.learn(misfits, odds, variance.level() / before);
}

Estimate Screening::estimate(Index i, Index j) const {
  const double value = fitted(i, j);
  double own = refinement_ ? refinement_->variance(i, j) : 0;
  if (!variance.exact()) {
    // Errors across a pair lengthen it too, which counts where it is no longer than they are. A
    // bound is about three deviations.
    const double across = std::hypot(bounds_[i], bounds_[j]);
    const double length = model_.length(value);
    own += square(model_.entry(length + across * across / std::max(length, across) / 3) - value);
  }
  return {value, std::sqrt(own), std::sqrt(square(variance.cautious_sigma(value)) + own)};
}

Values Screening::error_bounds() const {
  Values bounds(at_.points.rows(), kInfinity);
  for (Index i = 0; i < at_.points.rows(); ++i) {
    if (std::isnan(at_.points(i, 0))) continue;
    bounds[i] = bounds_[i];
    if (!sways_.empty()) bounds[i] = std::hypot(bounds[i], noise_bound(&sways_[i], 1, kInfinity));
  }
  return bounds;
}

double Screening::surprise(const Cell& cell) const {
  if (cell.row == cell.column || table_.to_squared(cell.value) == kInfinity) return kInfinity;
  const Estimate best = estimate(cell.row, cell.column);
  return (cell.value - best.value) / best.spread;
}

// A point has so many readings that they fix each value far better than one does.
Testimony Screening::testimony(double side, double blamed) const {
  const auto n = static_cast<double>(table_.size());
  return {side, 0, blunder_odds(blamed, std::max(n * (n - 1) / 2, blamed)), 1,
          variance.estimated() ? variance.freedom() : kInfinity};
}

// No other explanation is near, so the vote on a cell is its own chance.
void Screening::vote_on_misfits() {
  const double others = std::max(wrong_pairs() - 1, 0.0);
  const auto line = [&](double side, double chance) {
    return likelihood_.threshold(testimony(side, others), chance);
  };
  const std::array<double, 2> alarming{line(-1, alarming_chance(others)),
                                       line(1, alarming_chance(others))};
  const std::array<double, 2> certain{line(-1, 1 - kPriors.risk), line(1, 1 - kPriors.risk)};
  auto kept = wrong.begin();
  doubted.clear();
  for (const Cell& cell : wrong) {
    const double z = surprise(cell);
    if (std::abs(z) >= certain[z > 0 ? 1 : 0]) {
      *kept++ = cell;
    } else if (std::abs(z) >= alarming[z > 0 ? 1 : 0]) {
      doubted.push_back(cell);
    }
  }
  wrong.erase(kept, wrong.end());
}

// A cell is tried in its triangles with the landmarks, as their own readings are.
void Screening::excuse_own_shape() {
  own_shape = layout_.contest().own_shape;
  std::vector<Cell> sample = picked(wrong, spread_sample(count_of(wrong), 2 * kEffort.followed));
  if (sample.empty()) sample = doubted;
  if (sample.empty()) return;
  const Indices& landmarks = layout_.landmarks;
  const Matrix rows = table_.stored_rows(landmarks);
  const auto side = [&](Index i, Index j, double value) {
    return Side{value, value - fitted(i, j)};
  };
  Budget budget(&control_);
  ShapeOdds odds(layout_.fit(), budget);
  const auto broken = [&](const Cell& cell, double noise) {
    if (surprise(cell) == kInfinity) return true;
    const Side own = side(cell.row, cell.column, cell.value);
    for (Index a = 0; a < rows.rows(); ++a) {
      if (odds.triangles().breaks(own, side(landmarks[a], cell.row, rows(a, cell.row)),
                                  side(landmarks[a], cell.column, rows(a, cell.column)), noise))
        return true;
    }
    return false;
  };
  std::set<std::pair<Index, Index>> pairs;
  for (const Cell& cell : sample) {
    if (surprise(cell) < kInfinity && pairs.insert(std::minmax(cell.row, cell.column)).second)
      odds.add(side(cell.row, cell.column, cell.value).misfit, broken(cell, 0));
  }
  const double shape = own_shape ? 1 : odds.chance();
  if (shape <= kPriors.risk) return;
  const auto closes = [&](const Cell& cell) { return !broken(cell, variance.level()); };
  const auto excused = std::stable_partition(wrong.begin(), wrong.end(), std::not_fn(closes));
  doubted.insert(doubted.end(), excused, wrong.end());
  wrong.erase(excused, wrong.end());
  if (1 - shape >= alarming_chance(static_cast<double>(pairs.size()) - 1)) return;
  const auto kept = std::remove_if(doubted.begin(), doubted.end(), closes);
  own_shape = own_shape || kept != doubted.end();
  doubted.erase(kept, doubted.end());
}

bool Screening::find_misfits_of_any_model(double gate, Index limit) {
  const Index n = table_.size();
  const Source& source = table_.source();
  wrong.clear();
  for (Index first = 0; first < n && count_of(wrong) <= limit; first += Table::kRowsAtOnce) {
    control_.poll(static_cast<double>(first) / static_cast<double>(n));
    Indices rows(std::min(Table::kRowsAtOnce, n - first));
    std::iota(rows.begin(), rows.end(), first);
    Matrix values(count_of(rows), n);
    source.read_rows(rows, values.data());
    for (const Index i : rows) {
      for (Index j = source.symmetric() ? i : 0; j < n; ++j) {
        const Cell cell{i, j, values(i - first, j)};
        const double value = i == j ? 0 : fitted(i, j);
        const double reach = i == j ? model_.entry(std::sqrt(variance.tolerance().scan()))
                                    : gate * variance.sigma(value);
        if (table_.measured(cell) && std::abs(cell.value - value) > reach) wrong.push_back(cell);
      }
    }
  }
  return count_of(wrong) <= limit;
}

// Returns false when too many cells are wrong to list.
bool Screening::find_misfits() {
  const auto n = static_cast<double>(table_.size());
  const double tests = n * (n - 1) / 2;
  const double blamed = tests * layout_.fit().blamed / layout_.fit().count;
  const double gate =
      std::min(likelihood_.threshold(testimony(1, 0), alarming_chance(0)),
               likelihood_.threshold(testimony(1, blamed), alarming_chance(blamed)));
  const Index limit =
      std::min(static_cast<Index>(table_.cells_per_pair() * tests / 2), kMostWrongCells);
  if (model_.euclidean()) {
    Values radii;
    for (Index j = 0; j < at_.points.rows(); ++j) {
      if (!std::isnan(at_.points(j, 0))) radii.push_back(at_.points.row(j).squaredNorm());
    }
    const double largest = 4 * *std::max_element(radii.begin(), radii.end());
    ScanRequest request = exact_scan(table_, at_.points, variance.tolerance(), limit);
    if (variance.exact()) {
      // A far-flung point's entries round more coarsely than the rest.
      request.tolerance.quadratic =
          4 * request.tolerance.constant / square(variance.tolerance().scale());
      if (!(variance.tolerance().scale() > 0)) request.tolerance.quadratic = 0;
    } else {
      request.tolerance = scan_tolerance(model_, variance, gate, largest, sample_);
    }
    ScanResult found = scan(table_.source(), request, control_);
    if (found.overflow) return false;
    wrong = std::move(found.misfits);
    if (variance.exact()) return true;
  } else if (!find_misfits_of_any_model(gate, limit)) {
    return false;
  }
  if (!variance.exact()) vote_on_misfits();
  return true;
}

// Heights too small to show among far-apart landmarks still show between close neighbours. They can
// only lengthen an entry, unless the layout has a thin dimension that holds wrong ones.
bool Screening::heights_could_cause(const Cell& cell, double hidden) const {
  const double excess =
      square(model_.length(cell.value)) - square(model_.length(fitted(cell.row, cell.column)));
  return cell.row != cell.column && cell.value >= 0 && excess < hidden &&
         excess > (layout_.thick ? 0 : -hidden);
}

// Heights are likely only if the errors crowd on the short distances. Blunders fall anywhere, so k
// of them lie where m are expected with a chance below m^k / k!.
bool Screening::misfits_call_for_height() const {
  if (options_.dim || model_.dim() >= kPhysicalDim || model_.surface().space() != Space::flat)
    return false;
  const double hidden = layout_.hidden_squared_height();
  std::vector<std::tuple<double, Index, Index>> suspects;
  for (const Cell& cell : wrong) {
    const auto [i, j] = std::minmax(cell.row, cell.column);
    if (heights_could_cause(cell, hidden)) suspects.emplace_back(fitted(i, j), i, j);
  }
  std::sort(suspects.begin(), suspects.end());
  suspects.erase(std::unique(suspects.begin(), suspects.end()), suspects.end());
  if (suspects.size() < 2) return false;
  Values all;
  for (const Residual& r : sample_) all.push_back(r.value);
  std::sort(all.begin(), all.end());
  const double each = wrong_pairs() / static_cast<double>(all.size());
  double count = 0, log_factorial = 0;
  return std::any_of(suspects.begin(), suspects.end(), [&](const auto& suspect) {
    const auto shorter = static_cast<double>(
        std::upper_bound(all.begin(), all.end(), std::get<0>(suspect)) - all.begin() + 1);
    log_factorial += std::log(++count);
    return count > 1 &&
           count * std::log(each * shorter) - log_factorial < std::log(kPriors.risk / 10);
  });
}

void Screening::excuse_heights() {
  const double hidden = layout_.hidden_squared_height();
  const auto stays = [&](const Cell& cell) { return !heights_could_cause(cell, hidden); };
  const auto excused = std::stable_partition(wrong.begin(), wrong.end(), stays);
  for (auto cell = excused; cell != wrong.end(); ++cell)
    unchecked.emplace_back(std::minmax(cell->row, cell->column));
  wrong.erase(excused, wrong.end());
}

// The landmarks are a small jury. A point with unusually many errors, or with any where mirror
// images are possible, is heard again on its whole row. Returns whether one had to move.
bool Screening::review_points() {
  const Index n = table_.size();
  std::vector<Indices> partners(n);
  for (const std::vector<Cell>* cells : {&wrong, &doubted}) {
    for (const Cell& cell : *cells) {
      if (cell.row == cell.column) continue;
      partners[cell.row].push_back(cell.column);
      partners[cell.column].push_back(cell.row);
    }
  }
  for (Indices& list : partners) make_set(list);
  Indices order = all_indices(n);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return partners[a].size() > partners[b].size(); });
  const Index usual = layout_.thick ? std::min(2 * count_of(partners[order[n / 2]]) + 3, n / 5) : 0;
  order.resize(std::min(n, kMostStrays));

  bool moved = false;
  faulty.clear();
  for (const Index point : order) {
    const Index count = count_of(partners[point]);
    if (count <= usual) break;
    control_.poll();
    Indices wanted = picked(partners[point], spread_sample(count, 8));
    wanted.insert(wanted.end(), layout_.landmarks.begin(), layout_.landmarks.end());
    const Seating seating = seat_by_row(table_, layout_, point, wanted);
    const bool mostly = 2 * count > n - 1 - table_.stored_rows({point}).array().isNaN().count();
    const auto elsewhere = [&](Index landmark) {
      const double* other = row_of(at_.points, landmark);
      const double value = model_.value(seating.point.data(), other, at_.shared);
      return std::abs(value - fitted(point, landmark)) >
             4 * std::max(variance.sigma(value), variance.level());
    };
    if (!seating.sure) {
      (mostly ? lost : troubled).push_back(point);
      at_.points.row(point).setConstant(kNaN);
      const auto touches = [&](const Cell& c) { return (c.row == point) != (c.column == point); };
      for (std::vector<Cell>* cells : {&wrong, &doubted})
        cells->erase(std::remove_if(cells->begin(), cells->end(), touches), cells->end());
    } else if (std::any_of(layout_.landmarks.begin(), layout_.landmarks.end(), elsewhere) &&
               (reseated_.insert(point).second || mostly)) {
      std::copy(seating.point.begin(), seating.point.end(), row_of(at_.points, point));
      moved = true;
    } else if (mostly && variance.exact()) {
      faulty.push_back(point);
    }
  }
  return moved;
}

}  // namespace edmfix::detail
