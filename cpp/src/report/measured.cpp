#include "report/measured.hpp"

#include <set>
#include <tuple>

#include "exact/infer.hpp"
#include "exact/settle.hpp"
#include "exact/unchecked.hpp"
#include "findings/findings.hpp"
#include "report/describe.hpp"
#include "report/frame.hpp"
#include "verdict/suggestions.hpp"

namespace edmfix::detail {
namespace {

// With fewer spare readings than this, a level that is estimated from them hides most blunders.
constexpr double kFewSpare = 10;
// A rough fit may then as well be one blunder as noise; with fewer than this, so may any but a
// tight one.
constexpr double kHardlyAnySpare = 4;
constexpr double kTightFit = 0.005;

constexpr const char* kOwnShape =
    "Some entries stand out but break no triangle, so they are taken for the table's own shape.";

Result result_for(const RangeModel& model, const VarianceModel& variance, const Shared& shared,
                  const Options& options) {
  Result result;
  result.space = model.surface().space();
  result.radius = model.surface().radius(shared[kShape]);
  result.dim =
      result.space == Space::flat ? options.dim.value_or(model.dim()) : model.surface().outer_dim();
  result.squared = model.squared();
  result.noise_model = variance.name();
  result.noise = variance.exact()      ? 0
                 : variance.informed() ? variance.level() / variance.raised()
                                       : kNaN;
  if (options.noise && options.noise_per_length == 0) result.noise = *options.noise;
  return result;
}

void set_status(Result& result, bool in_doubt, bool lost) {
  result.status = result.errors.empty() ? Status::clean : Status::corrected;
  if (in_doubt) result.status = Status::ambiguous;
  if (result.status != Status::clean) result.trace.caught = "fit";
  if (!lost) return;
  result.status = Status::inconsistent;
  result.candidates.clear();
  result.caveats = {"No points in " + dimensions(result.dim) + " explain all the distances."};
}

void add_noise_caveats(Result& result, const VarianceModel& variance,
                       const Likelihood& likelihood) {
  if (result.status == Status::inconsistent || result.status == Status::unverifiable) return;
  if (variance.raised() > 1) {
    remark(result, "The noise given looks a little low: the readings scatter by about " +
                       to_text(variance.level(), 2) + ".");
  }
  if (result.caveats.empty() && result.status != Status::ambiguous && variance.estimated() &&
      !variance.only_rounding() && variance.roughness() > kPriors.rough) {
    remark(result, "The noise is " + percent(variance.roughness()) +
                       " of a typical distance. If the readings are better than that, wrong "
                       "entries are passing for noise: give the noise level.");
  }
  if (likelihood.wide_share() > 0) {
    remark(result, "The noise has long tails, and entries that they explain are not named.");
  }
}

// A table in which nothing stands out is clean only if something could have.
void weigh_evidence(Result& result, const Fit& fit, const Options& options) {
  const VarianceModel& variance = fit.variance;
  const bool rough = variance.roughness() > kPriors.rough && !variance.only_rounding();
  double spare = std::max(fit.freedom, variance.freedom());
  // A rough fit does not show that the points need fewer dimensions than they may have.
  for (Index dim = fit.model().dim(); rough && dim < options.dim.value_or(kPhysicalDim); ++dim) {
    spare = std::max(spare - static_cast<double>(fit.network().size() - dim - 1), 1.0);
  }
  if (spare < 0.5) {
    result.status = Status::unverifiable;
    if (!options.squared) result.caveats = {"Plain distances were assumed."};
  } else if (!variance.stated() && !variance.exact() && spare < kFewSpare - 0.5) {
    result.caveats = {
        "With only " + counted(std::lround(spare), "spare distance", "spare distances") +
        ", a wrong entry can pass for noise: give the noise level for a sharper test."};
    if (rough ||
        relative_misfit(fit) > (spare < kHardlyAnySpare - 0.5 ? kTightFit : kPriors.rough)) {
      result.status = Status::unverifiable;
    }
  }
  if (result.status == Status::unverifiable && !options.squared && result.squared) {
    result.caveats = {"Squared distances were assumed."};
  }
}

class Reporter {
 public:
  Reporter(const Table& table, const Measurements& measurements, const Fit& fit,
           const Verdict& verdict)
      : table_(table),
        measurements_(measurements),
        readings_(measurements.readings),
        network_(readings_.network),
        fit_(fit),
        verdict_(verdict) {}

  void report_errors(Result& result);
  void report_candidates(Result& result) const;
  void report_unchecked(Result& result) const;
  Index blamed_pairs() const;

  bool in_doubt = false;
  /// The ends of impossible cells whose value nothing fixes.
  Indices troubled;

 private:
  bool at_lost_point(Index i, Index j) const {
    return contains(verdict_.lost, i) || contains(verdict_.lost, j);
  }
  Standing standing(Index r) const { return verdict_.standings[measurements_.place(r)]; }
  double good_twin(Index i, Index j) const;
  Estimate estimate(Index i, Index j) const;

  const Table& table_;
  const Measurements& measurements_;
  const Readings& readings_;
  const Network& network_;
  const Fit& fit_;
  const Verdict& verdict_;
};

// The pair's one reading that is not blamed, or NaN.
double Reporter::good_twin(Index i, Index j) const {
  double twin = kNaN;
  for (const Link& link : network_.between(i, j)) {
    if (standing(link.reading) >= Standing::doubted) continue;
    if (!std::isnan(twin) && twin != network_[link.reading].value) return kNaN;
    twin = network_[link.reading].value;
  }
  return twin;
}

Estimate Reporter::estimate(Index i, Index j) const {
  const Fit& fit = fit_;
  if (const Network::Links links = fit.network().between(i, j); links.size() > 0) {
    const Index r = links.first->reading;
    const double sigma = fit.variance.cautious_sigma(fit.span(r), fit.network()[r].deviation);
    return {fit.fitted[r], std::sqrt(fit.rigid_variance(r)),
            std::sqrt(square(sigma) + fit.rigid_variance(r))};
  }
  if (!verdict_.fixed[i] || !verdict_.fixed[j]) return {kNaN, kNaN, kNaN};
  // An impossible cell was never fitted; its value is about as good as one reading.
  const double value = fit.value_between(i, j);
  const double sigma = std::max(fit.variance.sigma(value), fit.variance.level());
  return {value, sigma, std::sqrt(2) * sigma};
}

void Reporter::report_errors(Result& result) {
  const VarianceModel& variance = fit_.variance;
  std::vector<Cell> wrong;
  for (Index r = 0; r < network_.count(); ++r) {
    if (standing(r) < Standing::doubted || at_lost_point(network_[r].i, network_[r].j)) continue;
    in_doubt = in_doubt || standing(r) == Standing::doubted;
    if (standing(r) == Standing::wrong) readings_.add_cells(r, wrong);
  }
  for (const Cell& cell : readings_.impossible) {
    if (at_lost_point(cell.row, cell.column)) continue;
    const Estimate best = estimate(cell.row, cell.column);
    if (std::isnan(best.value)) {
      troubled.insert(troubled.end(), {cell.row, cell.column});
    } else if (!table_.squared() ||
               !(std::abs(cell.value - best.value) < kPriors.material * best.spread)) {
      wrong.push_back(cell);
    }
  }
  make_set(troubled);
  for (const Cell& cell : readings_.diagonal) {
    if (!(std::abs(table_.to_squared(cell.value)) <= variance.tolerance().scan()))
      wrong.push_back(cell);
  }
  Values twins;
  for (const Cell& cell : wrong) twins.push_back(good_twin(cell.row, cell.column));
  record_errors(
      wrong, twins,
      [&](Index i, Index j) {
        Estimate best = estimate(i, j);
        if (variance.exact()) {
          best.value = snapped(table_, variance.rounding(), table_.to_squared(best.value),
                               variance.tolerance());
        }
        return best;
      },
      result);
}

void Reporter::report_candidates(Result& result) const {
  if (!in_doubt) return;
  std::vector<Mend> mends = verdict_.mends;
  const auto key = [&](const Mend& mend) {
    return std::tuple(fit_.network()[mend.reading].i, fit_.network()[mend.reading].j, mend.value,
                      mend.reading);
  };
  std::sort(mends.begin(), mends.end(),
            [&](const Mend& a, const Mend& b) { return key(a) < key(b); });
  const Mend* last = nullptr;
  for (const Mend& mend : mends) {
    const Reading& reading = fit_.network()[mend.reading];
    if (verdict_.standings[mend.reading] == Standing::wrong || at_lost_point(reading.i, reading.j))
      continue;
    // The same explanation, reached twice, differs by its noise.
    if (last != nullptr && last->reading == mend.reading &&
        mend.value - last->value <= 5 * fit_.sigmas[mend.reading]) {
      continue;
    }
    result.candidates.push_back({reading.i, reading.j, reading.value, mend.value, mend.value});
    last = &mend;
  }
}

void Reporter::report_unchecked(Result& result) const {
  auto& pairs = result.unchecked;
  for (Index r = 0; r < network_.count(); ++r) {
    if (standing(r) == Standing::unchecked) pairs.emplace_back(network_[r].i, network_[r].j);
  }
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
}

Index Reporter::blamed_pairs() const {
  std::set<std::pair<Index, Index>> pairs;
  for (Index r = 0; r < network_.count(); ++r) {
    if (standing(r) >= Standing::doubted) pairs.emplace(network_[r].i, network_[r].j);
  }
  for (const Cell& cell : readings_.impossible) pairs.insert(std::minmax(cell.row, cell.column));
  return count_of(pairs);
}

}  // namespace

void remark_on_model(Result& result, const Fit& better, const RangeModel& allowed,
                     const Options& options) {
  const RangeModel& other = better.model();
  if (other.squared() != options.squared.value_or(other.squared()))
    remark(result, other_reading(other.squared()));
  if (other.surface().space() == Space::sphere && allowed.surface().space() == Space::flat) {
    remark(result,
           "These look like distances along a sphere, not in flat space: give the sphere as the "
           "space.");
  } else if (options.dim && other.dim() > *options.dim) {
    remark(result, other_dimension(other.dim(), *options.dim));
  }
  if (other.offsets() != options.offsets.value_or(other.offsets())) {
    remark(result, "These readings look as if a device adds offsets to them.");
  }
  if (other.scale_varies() && options.scale) {
    remark(result, "The readings contradict the scale given, " + to_text(*options.scale) + ".");
    remark(result, scale_in_words(better.scale(), *options.scale));
  }
}

std::string other_reading(bool squared) {
  return squared ? "These look like squared distances, not plain ones."
                 : "These look like plain distances, not squared ones.";
}

std::string other_dimension(Index fits, Index given) {
  return "These distances fit " + dimensions(fits) + ", not " + std::to_string(given) + ".";
}

std::string broken_triangle(const Table& table, const Network& network, double slack) {
  const auto length = [&](Index r) { return std::sqrt(table.to_squared(network[r].value)); };
  double worst = slack;
  Index side = -1;
  Index apex = -1;
  const Index degree = 2 * network.count() / network.size() + 1;
  for (const Index r : spread_sample(network.count(), 2'000'000 / degree + 1)) {
    auto [i, j] = std::pair(network[r].i, network[r].j);
    if (network.links(i).size() > network.links(j).size()) std::swap(i, j);
    for (const Link& first : network.links(i)) {
      for (const Link& second : network.between(j, first.point)) {
        const double excess =
            length(r) * (1 - 1e-6) - length(first.reading) - length(second.reading);
        if (excess > worst) std::tie(worst, side, apex) = std::tuple(excess, r, first.point);
      }
    }
  }
  if (side < 0) return "";
  const std::string i = table.name(network[side].i);
  const std::string j = table.name(network[side].j);
  return std::string(table.squared() ? "Points " : "As plain distances, points ") + i + ", " + j +
         " and " + table.name(apex) + " break the triangle inequality: from " + i + " to " + j +
         " is " + to_text(length(side), 4) + ", but only " + to_text(length(side) - worst, 4) +
         " by way of " + table.name(apex) + ".";
}

Result refusal(const Table& table, const Options& options, const Outcome& outcome, Flaw flaw) {
  const Fit& fit = outcome.allowed.best;
  const VarianceModel& variance = fit.variance;
  const Result like = result_for(fit.model(), variance, fit.at.shared, options);
  const std::string no_points =
      std::string("No points ") +
      (like.space == Space::flat ? "in " + dimensions(like.dim) : "on a sphere") +
      " explain the distances";
  Result result =
      inconsistent(table, like.dim, no_points + ": most entries would have to be wrong.");
  result.squared = like.squared;
  if (flaw == Flaw::other_model) {
    result.caveats.clear();
    remark_on_model(result, outcome.other->best, fit.model(), options);
  } else if (flaw == Flaw::too_rough) {
    result.caveats = {no_points + ": the best fit misses them by " + percent(relative_misfit(fit)) +
                      "."};
  } else if (options.noise == 0.0 && options.noise_per_length == 0) {
    result.caveats = {no_points + " exactly, as noise = 0 demands."};
  } else if (flaw == Flaw::noise_too_low) {
    result.noise = variance.level();
    result.noise_model = variance.name();
    result.caveats = {
        no_points + " to within the noise given, " +
            to_text(variance.level() / variance.raised(), 3) + ".",
        "It looks too low: they scatter by about " + to_text(variance.level(), 2) + "."};
  }
  return result;
}

Result network_result(const Table& table, const Options& options, const Measurements& measurements,
                      const Contest& contest, const Verdict& verdict) {
  const Fit& fit = contest.best;
  Result result = result_for(fit.model(), fit.variance, fit.at.shared, options);
  Reporter reporter(table, measurements, fit, verdict);
  reporter.report_errors(result);
  reporter.report_candidates(result);
  reporter.report_unchecked(result);
  result.faulty_points = verdict.faulty;
  result.suggestions = suggest_pairs(fit, verdict);
  result.trace.steps.push_back(
      "Adjusted " + std::to_string(fit.network().count() - count_set(fit.out)) + " of " +
      std::to_string(fit.network().count()) + " readings by least squares, and tested each.");
  if (!reporter.troubled.empty()) {
    result.caveats = {"The entries among " + named_points(table, reporter.troubled) +
                      " contradict each other."};
  }
  const bool in_doubt =
      reporter.in_doubt || !reporter.troubled.empty() || !verdict.suspect_known.empty();
  set_status(result, in_doubt, !verdict.lost.empty() || verdict.own_shape);
  if (result.status == Status::clean && fit.problem.moved.empty())
    weigh_evidence(result, fit, options);
  if (verdict.noise_in_doubt && reporter.in_doubt) {
    remark(result, "It may also be that the noise given is too low.");
  }
  if (count_set(contest.unsearched) > 0 && reporter.in_doubt) {
    remark(result,
           "The search for a better fit ran out of its budget, so some entries are not blamed.");
  }
  if (verdict.own_shape) remark(result, kOwnShape);
  if (!verdict.suspect_known.empty()) {
    remark(result, "The readings contradict the known " +
                       named_points(table, verdict.suspect_known) +
                       (verdict.scale_in_doubt ? ", and cannot tell a move from another scale."
                                               : ", and cannot tell which has moved."));
  }
  add_noise_caveats(result, fit.variance, fit.likelihood);
  limit_errors(result, verdict.own_shape ? count_set(fit.out) : reporter.blamed_pairs(), table,
               options);
  return result;
}

Result screened_result(const Table& table, const Options& options, const Layout& layout,
                       const Screening& screening) {
  const VarianceModel& variance = screening.variance;
  const Matrix& points = layout.at.points;
  Result result = result_for(layout.model(), variance, layout.at.shared, options);
  result.unchecked = screening.unchecked;
  if (variance.exact() && layout.model().euclidean()) {
    record_exact_errors(table, points, variance.tolerance(), screening.wrong, result);
    if (!points.hasNaN() && !layout.thick) {
      result.unchecked = unchecked_pairs(points, layout.landmarks, variance.tolerance());
    }
  } else {
    record_errors(
        screening.wrong, good_mirrors(table, screening.wrong),
        [&](Index i, Index j) { return screening.estimate(i, j); }, result);
  }
  auto& unchecked = result.unchecked;
  std::sort(unchecked.begin(), unchecked.end());
  unchecked.erase(std::unique(unchecked.begin(), unchecked.end()), unchecked.end());
  result.faulty_points = united(screening.faulty, screening.lost);
  result.trace.steps = {
      "Adjusted " + std::to_string(layout.landmarks.size()) + " landmarks by least squares.",
      "Placed every other point by consensus, and scanned the whole table."};
  if (!screening.troubled.empty()) {
    result.caveats = {"The entries of " + named_points(table, united(screening.troubled, {})) +
                      " contradict each other."};
  }
  for (const Cell& cell : screening.doubted) {
    const auto [i, j] = std::minmax(cell.row, cell.column);
    const double value = screening.estimate(i, j).value;
    result.candidates.push_back({i, j, cell.value, value, value});
  }
  const auto key = [](const Candidate& c) { return std::tie(c.i, c.j, c.observed); };
  auto& candidates = result.candidates;
  std::sort(candidates.begin(), candidates.end(),
            [&](const auto& a, const auto& b) { return key(a) < key(b); });
  candidates.erase(std::unique(candidates.begin(), candidates.end(),
                               [&](const auto& a, const auto& b) { return key(a) == key(b); }),
                   candidates.end());
  set_status(result, !screening.troubled.empty() || !candidates.empty(),
             !screening.lost.empty() || screening.own_shape);
  if (screening.own_shape) remark(result, kOwnShape);
  add_noise_caveats(result, variance, screening.likelihood());
  limit_errors(result, count_of(result.errors) + count_of(screening.lost) * (table.size() / 2),
               table, options);
  return result;
}

}  // namespace edmfix::detail
