#include "adjust/scaffold.hpp"

namespace edmfix::detail {

Scaffold::Scaffold(const Fit& fit) : fit_(fit), sigmas_(fit.length_sigmas()) {
  // In sizes of the network. A mirror through a beacon leans by the inverse of this.
  constexpr double kBeaconDistance = 1e5;
  const Constraints& constraints = fit.problem.constraints;
  if (count_set(constraints.axes) == 0) return;
  const Network& network = fit.network();
  const Index n = network.size();
  const Index dim = fit.model().dim();
  std::vector<Reading> readings(network.count());
  for (Index r = 0; r < network.count(); ++r) readings[r] = network[r];
  points_ = Matrix::Zero(n + dim, dim);
  points_.topRows(n) = fit.at.points.leftCols(dim);
  auto beacon = static_cast<std::int32_t>(n);
  for (Index axis = 0; axis < dim; ++axis) {
    const auto holds = [&](Index point) {
      return point >= n || constraints.holds_axis(point, axis);
    };
    bool needed = false;
    for (Index i = 0; i < n; ++i) needed = needed || (constraints[i] == Hold::nothing && holds(i));
    if (!needed) continue;
    points_(beacon, axis) = kBeaconDistance * fit.model().length(fit.variance.size());
    for (std::int32_t i = 0; i < beacon; ++i) {
      if (holds(i) && (i >= n || network.links(i).size() > 0)) readings.push_back({i, beacon});
    }
    ++beacon;
  }
  out_ = fit.out;
  out_.resize(readings.size(), 0);
  sigmas_.resize(readings.size(), fit.length_sigma());
  network_ = Network(beacon, std::move(readings));
}

Embedding Scaffold::embedding() const {
  if (out_.empty()) return {fit_.network(), fit_.at.points, fit_.model().dim(), fit_.out, sigmas_};
  return {network_, points_, fit_.model().dim(), out_, sigmas_};
}

}  // namespace edmfix::detail
