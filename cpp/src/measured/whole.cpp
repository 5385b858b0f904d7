#include "measured/whole.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <tuple>

#include "exact/frame.hpp"
#include "exact/infer.hpp"
#include "findings/findings.hpp"
#include "report/describe.hpp"

namespace edmfix::detail {
namespace {

// With fewer spare readings than this, a level that is estimated from them hides most blunders.
constexpr double kFewSpare = 10;
// A fit that is not close may then as well be one blunder as noise; with fewer than this, so may
// any but a tight one.
constexpr double kHardlyAnySpare = 4;
constexpr double kTightFit = 0.005;

class Reporter {
 public:
  Reporter(const Table& table, const Account& account, Result& result)
      : table_(table),
        readings_(*account.readings),
        network_(readings_.network),
        survey_(account.survey),
        result_(result),
        troubled_(survey_.troubled) {}

  void report_errors();
  void report_candidates();
  void report_unchecked();
  Index blamed_pairs() const;
  bool in_doubt() const { return in_doubt_ || !troubled_.empty(); }
  Indices troubled() const { return united(troubled_, {}); }

 private:
  bool at_lost_point(Index i, Index j) const {
    const Indices& lost = survey_.lost;
    return std::binary_search(lost.begin(), lost.end(), i) ||
           std::binary_search(lost.begin(), lost.end(), j);
  }
  double good_twin(Index i, Index j) const;
  Estimate estimate(Index i, Index j) const;

  const Table& table_;
  const Readings& readings_;
  const Network& network_;
  const Survey& survey_;
  Result& result_;
  Indices troubled_;
  bool in_doubt_ = false;
};

// The pair's one reading that is not blamed, or NaN.
double Reporter::good_twin(Index i, Index j) const {
  double twin = kNaN;
  for (const Link& link : network_.between(i, j)) {
    if (survey_.standings[link.reading] >= Standing::wrong) continue;
    if (!std::isnan(twin)) return kNaN;
    twin = network_[link.reading].value;
  }
  return twin;
}

Estimate Reporter::estimate(Index i, Index j) const {
  const Noise& noise = survey_.noise;
  double value = noise.entry((survey_.points.row(i) - survey_.points.row(j)).squaredNorm());
  // An impossible cell was never fitted; its value is about as good as one reading.
  double variance = std::pow(noise.sigma(std::isnan(value) ? noise.typical() : value), 2);
  for (const Link& link : network_.between(i, j)) {
    if (std::isnan(survey_.values[link.reading])) continue;
    value = survey_.values[link.reading];
    variance = survey_.variances[link.reading];
  }
  if (std::isnan(value)) value = good_twin(i, j);
  return {value, std::sqrt(variance),
          std::sqrt(std::pow(noise.cautious_sigma(value), 2) + variance)};
}

void Reporter::report_errors() {
  std::vector<Cell> wrong;
  for (Index r = 0; r < network_.count(); ++r) {
    if (at_lost_point(network_[r].i, network_[r].j)) continue;
    in_doubt_ = in_doubt_ || survey_.standings[r] == Standing::doubted;
    if (survey_.standings[r] != Standing::wrong) continue;
    wrong.insert(wrong.end(), readings_.cells.begin() + readings_.starts[r],
                 readings_.cells.begin() + readings_.starts[r + 1]);
  }
  for (const Cell& cell : readings_.impossible) {
    if (at_lost_point(cell.row, cell.column)) continue;
    if (std::isnan(estimate(cell.row, cell.column).value)) {
      troubled_.insert(troubled_.end(), {cell.row, cell.column});
    } else {
      wrong.push_back(cell);
    }
  }
  std::copy_if(readings_.diagonal.begin(), readings_.diagonal.end(), std::back_inserter(wrong),
               [&](const Cell& cell) { return is_stray(table_, survey_.noise, cell); });
  std::vector<double> twins;
  twins.reserve(wrong.size());
  for (const Cell& cell : wrong) twins.push_back(good_twin(cell.row, cell.column));
  const Rounding rounding = survey_.noise.negligible() ? rounding_of(table_, network_) : Rounding();
  record_errors(
      wrong, twins,
      [&](Index i, Index j) {
        Estimate best = estimate(i, j);
        best.value =
            snapped(table_, rounding, table_.to_squared(best.value), survey_.noise.tolerance());
        return best;
      },
      result_);
}

void Reporter::report_candidates() {
  if (!in_doubt_) return;
  std::vector<Mend> mends = survey_.mends;
  std::sort(mends.begin(), mends.end(), [&](const Mend& a, const Mend& b) {
    return std::tuple(network_[a.reading].i, network_[a.reading].j, a.value) <
           std::tuple(network_[b.reading].i, network_[b.reading].j, b.value);
  });
  const Mend* last = nullptr;
  for (const Mend& mend : mends) {
    const auto [i, j, observed] = network_[mend.reading];
    if (survey_.standings[mend.reading] == Standing::wrong || at_lost_point(i, j)) continue;
    // The same account, reached twice, differs by its noise.
    if (last != nullptr && last->reading == mend.reading &&
        mend.value - last->value <= kGrowthGate * survey_.noise.sigma(mend.value)) {
      continue;
    }
    result_.candidates.push_back({i, j, observed, mend.value, mend.value});
    last = &mend;
  }
}

Index Reporter::blamed_pairs() const {
  std::set<std::pair<Index, Index>> pairs;
  for (Index r = 0; r < network_.count(); ++r) {
    if (survey_.standings[r] >= Standing::wrong) pairs.emplace(network_[r].i, network_[r].j);
  }
  for (const Cell& cell : readings_.impossible) pairs.insert(std::minmax(cell.row, cell.column));
  return static_cast<Index>(pairs.size());
}

void Reporter::report_unchecked() {
  for (Index r = 0; r < network_.count(); ++r) {
    if (survey_.standings[r] > Standing::unchecked) continue;
    result_.unchecked.emplace_back(network_[r].i, network_[r].j);
  }
  auto& pairs = result_.unchecked;
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
}

// In a nearly flat layout, a misfit that unresolved heights could cause is no proof of an error.
void excuse_thickness(const Table& table, const Options& options, Account& account) {
  Survey& survey = account.survey;
  const bool flat = survey.dim < options.dim.value_or(0) || (survey.dim > 1 && survey.thin());
  if (survey.noise.negligible() || survey.freedom < kFewSpare || !flat) return;
  const Network& network = account.readings->network;
  for (Index r = 0; r < network.count(); ++r) {
    if (survey.standings[r] < Standing::wrong) continue;
    const double excess = table.to_squared(network[r].value) - table.to_squared(survey.values[r]);
    if (std::abs(excess) < survey.noise.hidden_heights()) survey.standings[r] = Standing::unchecked;
  }
}

// Of the points that a rival account would move, those that all the candidates share are enough.
Matrix points_beyond_doubt(const Survey& survey, const Result& result) {
  Matrix points = survey.points;
  std::map<Index, std::size_t> counts;
  for (const Candidate& candidate : result.candidates) {
    ++counts[candidate.i];
    ++counts[candidate.j];
  }
  const auto shared = [&](const auto& entry) { return entry.second == result.candidates.size(); };
  const bool any_shared = std::any_of(counts.begin(), counts.end(), shared);
  for (const auto& entry : counts) {
    if (shared(entry) || !any_shared) points.row(entry.first).setConstant(kNaN);
  }
  return points;
}

// The noise as a share of the median distance, which one far-flung point does not shrink.
double roughness(const Noise& noise) {
  if (noise.known() || noise.negligible() || noise.only_rounding()) return 0;
  return noise.sigma(noise.typical()) / noise.typical() / (noise.squared() ? 2 : 1);
}

// A rough fit does not show that the points need fewer dimensions than they may have.
double spare_distances(const Survey& survey, const Options& options) {
  if (roughness(survey.noise) <= kCloseFit) return survey.freedom;
  const Index allowed = std::max(survey.dim, options.dim.value_or(kPhysicalDim));
  return std::max(survey.freedom_in(allowed, survey.points.rows()), 1.0);
}

// A table in which nothing stands out is clean only if something could have.
void weigh_evidence(Result& result, const Survey& survey, const Options& options) {
  const double spare = spare_distances(survey, options);
  if (std::lround(survey.freedom) == 0) {
    result.status = Status::unverifiable;
    if (!options.squared) result.message = "Plain distances were assumed.";
  } else if (!survey.noise.known() && !survey.noise.negligible() && spare < kFewSpare) {
    result.message = "With only " +
                     counted(std::lround(spare), "spare distance", "spare distances") +
                     ", a wrong entry can pass for noise: give the noise level for a sharper test.";
    const double telling = spare < kHardlyAnySpare ? kTightFit : kCloseFit;
    if (survey.misfit > telling * survey.size || roughness(survey.noise) > kCloseFit) {
      result.status = Status::unverifiable;
    }
  }
  if (result.status == Status::unverifiable && !options.squared && result.squared) {
    result.message = "Squared distances were assumed.";
  }
}

}  // namespace

void warn_if_rough(Result& result, const Noise& noise) {
  const bool accepted = result.status == Status::clean || result.status == Status::corrected;
  if (!accepted || !result.message.empty() || roughness(noise) <= kCloseFit) return;
  result.message = "That is " + percent(roughness(noise)) +
                   " of a typical distance. If the readings are better than that, wrong entries "
                   "are passing for noise: give the noise level.";
}

Result result_like(const Survey& survey, const Options& options) {
  Result result;
  result.dim = options.dim.value_or(survey.dim);
  result.squared = survey.noise.squared();
  result.noise_model = survey.noise.model();
  result.noise = survey.noise.negligible() ? 0 : survey.noise.sigma(survey.noise.typical());
  if (options.noise) {
    result.noise = *options.noise;
  } else if (survey.freedom < 1) {
    result.noise = kNaN;
    result.noise_model = "unknown";
  }
  return result;
}

Result refusal_of(Table table, const Account& account, const Options& options) {
  table.set_squared(account.survey.noise.squared());
  return inconsistent(table, options.dim.value_or(account.survey.dim), account.objection);
}

void set_status(Result& result, bool in_doubt, bool lost) {
  result.status = result.errors.empty() ? Status::clean : Status::corrected;
  if (in_doubt) result.status = Status::ambiguous;
  if (result.status != Status::clean) result.trace.caught = "fit";
  if (!lost) return;
  result.status = Status::inconsistent;
  result.candidates.clear();
  result.message = "No points in " + dimensions(result.dim) + " explain all the distances.";
}

bool is_stray(const Table& table, const Noise& noise, const Cell& cell) {
  return !(std::abs(table.to_squared(cell.value)) <= noise.tolerance().scan());
}

Result solve_network(const Table& table, const Options& options, Control& control) {
  Account account = account_for(
      table, options,
      [&](const Table& reading) {
        Readings readings = all_readings(reading, control);
        double largest = 0;
        for (const Cell& cell : readings.cells) largest = std::max(largest, cell.value);
        reading.check_diagonal(readings.diagonal, largest);
        return readings;
      },
      control);
  if (!account.objection.empty()) return refusal_of(table, account, options);
  const Survey& survey = account.survey;
  Table reading = table;
  reading.set_squared(survey.noise.squared());

  excuse_thickness(reading, options, account);
  Result result = result_like(survey, options);
  Reporter reporter(reading, account, result);
  reporter.report_errors();
  reporter.report_candidates();
  reporter.report_unchecked();
  result.faulty_points = survey.faulty;
  result.points = centred(points_beyond_doubt(survey, result), result.dim);
  result.trace.steps.push_back("Fitted " + std::to_string(survey.covered) + " of " +
                               std::to_string(survey.standings.size()) +
                               " readings by least squares, and tested each.");
  if (const Indices troubled = reporter.troubled(); !troubled.empty()) {
    result.message =
        "The entries among " + named_points(table, troubled) + " contradict each other.";
  }
  set_status(result, reporter.in_doubt(), !survey.lost.empty());
  limit_errors(result, reporter.blamed_pairs(), table, options);
  if (result.status == Status::clean) weigh_evidence(result, survey, options);
  warn_if_rough(result, survey.noise);
  return result;
}

}  // namespace edmfix::detail
