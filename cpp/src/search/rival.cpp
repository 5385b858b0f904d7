#include "search/rival.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kWitnesses = 16;

Matrix padded(const Matrix& points, Index dim) {
  Matrix wider = Matrix::Zero(points.rows(), dim);
  wider.leftCols(points.cols()) = points;
  return wider;
}

Indices witnesses_of(const Network& network) {
  Indices witnesses = spread_sample(network.size(), kWitnesses);
  const auto unmeasured = [&](Index point) { return network.links(point).size() == 0; };
  witnesses.erase(std::remove_if(witnesses.begin(), witnesses.end(), unmeasured), witnesses.end());
  return witnesses;
}

// A point is elsewhere if many of its distances are, as `after` gives them, or if it has moved
// beyond what noise hides of heights. A flip about a corridor's axis changes few distances much.
template <class After>
bool is_elsewhere(const Fit& fit, const Shift& shift, const Indices& witnesses, double level,
                  const After& after) {
  if (square(shift.distance / kPriors.material) > fit.length_sigma() * fit.typical_length())
    return true;
  // So short a move cannot be what has changed them: other offsets have.
  if (shift.distance < kPriors.material * fit.length_sigma()) return false;
  const auto differs = [&](Index witness) {
    const double before = fit.value_between(shift.point, witness);
    return std::abs(after(witness) - before) >
           kPriors.material * std::max(level, fit.variance.sigma(before));
  };
  return 4 * std::count_if(witnesses.begin(), witnesses.end(), differs) > count_of(witnesses);
}

}  // namespace

bool Rival::differs() const {
  return !opinions.empty() ||
         std::any_of(shifts.begin(), shifts.end(), [](const Shift& s) { return s.material; });
}

bool other_value(const Fit& fit, Index r, double value) {
  return square((value - fit.fitted[r]) / kPriors.material) >
         square(fit.sigmas[r]) + fit.rigid_variance(r);
}

Opinion opinion_of(const Fit& other, Index there, Index reading) {
  // A rival's score counts a reading's opposite standing as at most as likely as the one it has.
  const double chance = other.chances[there];
  const bool out = other.out[there] != 0;
  return {reading, out, other.wide[there] != 0, out ? std::max(chance, 0.5) : std::min(chance, 0.5),
          other.fitted[there]};
}

std::vector<Shift> shifts_to(const Fit& fit, const Places& places) {
  const RangeModel& model = fit.model();
  const Indices witnesses = witnesses_of(fit.network());
  const auto row_after = [&](Index point) {
    const auto found = std::lower_bound(places.points.begin(), places.points.end(), point);
    return found != places.points.end() && *found == point
               ? row_of(places.rows, found - places.points.begin())
               : row_of(fit.at.points, point);
  };
  std::vector<Shift> shifts;
  for (Index a = 0; a < places.rows.rows(); ++a) {
    const double* row = row_of(places.rows, a);
    Shift shift{places.points[a],
                model.surface().range(row, row_of(fit.at.points, places.points[a]),
                                      fit.at.shared[kShape], nullptr, nullptr, nullptr)};
    if (!(shift.distance > 2 * fit.length_sigma())) continue;
    shift.material = is_elsewhere(fit, shift, witnesses, fit.variance.level(), [&](Index witness) {
      return model.value(row, row_after(witness), fit.at.shared);
    });
    shifts.push_back(shift);
  }
  return shifts;
}

Matrix in_frame_of(const Fit& fit, const Fit& other, const Flags& core) {
  constexpr int kRounds = 6;
  const Constraints& constraints = fit.problem.constraints;
  Matrix theirs = other.model().outer_points(other.at);
  if (constraints.framed) return theirs;
  const Index dim = std::max(theirs.cols(), fit.model().surface().outer_dim());
  const Matrix ours = padded(fit.model().outer_points(fit.at), dim);
  theirs = padded(theirs, dim);
  const double noise = square(kPriors.widening * fit.length_sigma());
  Values weights(ours.rows());
  for (int round = 0; round < kRounds; ++round) {
    double change = 0, total = 0;
    for (Index i = 0; i < ours.rows(); ++i) {
      const double apart = round > 0 ? squared_gap(row_of(ours, i), row_of(theirs, i), dim) : 0;
      const double say = constraints[i] != Hold::nothing ? 1e6 : core.empty() || core[i] ? 1 : 1e-3;
      const double weight = fit.network().links(i).size() == 0 ? 0 : say * noise / (noise + apart);
      change += std::abs(weight - std::exchange(weights[i], weight)) / say;
      total += weight / say;
    }
    if (change < total / 20) break;
    if (count_set(constraints.axes) == 0) {
      align(theirs, ours, weights, fit.model().surface().slides());
      continue;
    }
    Matrix each(ours.rows(), dim);
    for (Index i = 0; i < ours.rows(); ++i) {
      for (Index k = 0; k < dim; ++k) {
        const bool held =
            constraints.holds_axis(i, k) && other.problem.constraints.holds_axis(i, k);
        each(i, k) = held && weights[i] > 0 ? 1 : 1e-8 * std::min(weights[i], 1.0);
      }
    }
    cheapest(motions_towards(theirs, ours, each), ours).move(theirs);
  }
  return theirs;
}

Rival rival_of(const Fit& fit, const Fit& other, const Flags& core) {
  const Network& network = fit.network();
  Rival rival;
  rival.gain = other.score - fit.score;
  rival.moved = other.problem.moved;
  rival.scaled = other.model().scale_varies();
  rival.noisier = other.variance.raised() > fit.variance.raised();
  for (Index r = 0; r < network.count(); ++r) {
    if (other.out[r] != fit.out[r] || (fit.out[r] && other_value(fit, r, other.fitted[r])))
      rival.opinions.push_back(opinion_of(other, r, r));
  }
  const Matrix theirs = in_frame_of(fit, other, core);
  const Matrix ours = padded(fit.model().outer_points(fit.at), theirs.cols());
  const Indices witnesses = witnesses_of(network);
  // The core may be the smaller part, and most witnesses then move along with a point.
  Indices frame;
  for (Index i = 0; i < count_of(core); ++i) {
    if (core[i] && i < network.size()) frame.push_back(i);
  }
  frame = picked(frame, spread_sample(count_of(frame), kWitnesses));
  // Whether a point is fixed is asked within one model; its error bound is not.
  const bool same_model = other.model().width() == fit.model().width() &&
                          other.model().offsets() == fit.model().offsets() &&
                          other.model().squared() == fit.model().squared() &&
                          other.model().surface().space() == fit.model().surface().space();
  const double level = std::max(fit.variance.level(), other.variance.level());
  for (Index i = 0; i < network.size(); ++i) {
    Shift shift{i, gap(row_of(ours, i), row_of(theirs, i), ours.cols())};
    if (network.links(i).size() == 0 || !(shift.distance > 2 * fit.length_sigma())) continue;
    const auto after = [&](Index witness) { return other.value_between(i, witness); };
    shift.material = same_model && (is_elsewhere(fit, shift, witnesses, level, after) ||
                                    is_elsewhere(fit, shift, frame, level, after));
    rival.shifts.push_back(shift);
  }
  return rival;
}

}  // namespace edmfix::detail
