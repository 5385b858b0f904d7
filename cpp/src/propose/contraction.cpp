#include "propose/contraction.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"
#include "model/effort.hpp"

namespace edmfix::detail {
namespace {

// Each next hub is the member farthest from those before.
Indices hubs_of(const Matrix& points, Index dim, const Indices& members) {
  Indices hubs;
  Values nearest(members.size(), kInfinity);
  for (Index next = 0; count_of(hubs) < std::min(2 * dim + 1, count_of(members));) {
    hubs.push_back(members[next]);
    for (Index k = 0; k < count_of(members); ++k) {
      nearest[k] =
          std::min(nearest[k], gap(row_of(points, members[k]), row_of(points, hubs.back()), dim));
    }
    next = std::max_element(nearest.begin(), nearest.end()) - nearest.begin();
  }
  make_set(hubs);
  return hubs;
}

}  // namespace

Indices bodies_of(const Fit& fit, const Flags& known, Budget& budget) {
  const Network& network = fit.network();
  const Index dim = fit.model().dim();
  const Values sigmas = fit.length_sigmas();
  const Embedding embedding{network, fit.at.points, dim, fit.out, sigmas};
  Indices owners(network.size(), -1), sizes;
  const auto add = [&](const Flags& body) {
    const Index size = count_set(body);
    if (size <= 2 * (dim + 1)) return;
    for (Index point = 0; point < network.size(); ++point) {
      if (body[point] && (owners[point] < 0 || sizes[owners[point]] < size))
        owners[point] = count_of(sizes);
    }
    sizes.push_back(size);
  };
  add(known);
  for (const Index start : spread_sample(network.size(), kEffort.bodies)) {
    const Indices simplex = owners[start] < 0 ? simplex_at(embedding, start) : Indices();
    if (count_of(simplex) <= dim) continue;
    const Flags body = trilaterated_body(embedding, simplex, budget);
    budget.spend(static_cast<double>(500 * count_set(body) + network.size()));
    add(body);
  }
  return owners;
}

Contraction::Contraction(const Fit& fit, const Indices& owners) : fit_(fit) {
  const Network& whole = fit.network();
  bodies_.resize(*std::max_element(owners.begin(), owners.end()) + 1);
  for (Index point = 0; point < whole.size(); ++point) {
    if (owners[point] >= 0) bodies_[owners[point]].push_back(point);
  }
  std::vector<Reading> readings;
  for (Index r = 0; r < whole.count(); ++r) {
    const Reading& reading = whole[r];
    if (owners[reading.i] >= 0 && owners[reading.i] == owners[reading.j]) continue;
    readings.push_back(reading);
    kept_.insert(kept_.end(), {reading.i, reading.j});
  }
  std::vector<Indices> hubs;
  for (const Indices& members : bodies_) {
    hubs.push_back(hubs_of(fit.at.points, fit.model().dim(), members));
    kept_.insert(kept_.end(), hubs.back().begin(), hubs.back().end());
  }
  make_set(kept_);
  const auto largest = std::max_element(bodies_.begin(), bodies_.end(),
                                        [](auto& a, auto& b) { return a.size() < b.size(); });
  for (const Indices& own : hubs) {
    for (const Index hub : own) {
      hubs_.push_back(std::lower_bound(kept_.begin(), kept_.end(), hub) - kept_.begin());
      steady_.push_back(contains(*largest, hub) ? 1 : 0);
    }
  }
  Random random;
  for (const Index point : kept_) {
    for (const Index hub : owners[point] < 0 ? Indices() : hubs[owners[point]]) {
      if (hub <= point && contains(hubs[owners[point]], point)) continue;
      const double value = fit.model().entry(
          gap(row_of(fit.at.points, point), row_of(fit.at.points, hub), fit.model().dim()));
      // Readings without noise would pull the level down.
      readings.push_back({static_cast<std::int32_t>(std::min(point, hub)),
                          static_cast<std::int32_t>(std::max(point, hub)),
                          value + 3 * (random.uniform() - 0.5) * fit.variance.sigma(value)});
    }
  }
  for (Reading& reading : readings) {
    for (std::int32_t* end : {&reading.i, &reading.j})
      *end = static_cast<std::int32_t>(std::lower_bound(kept_.begin(), kept_.end(), *end) -
                                       kept_.begin());
  }
  std::stable_sort(readings.begin(), readings.end(), [](const Reading& a, const Reading& b) {
    return std::pair(a.i, a.j) < std::pair(b.i, b.j);
  });
  network_ = Network(count_of(kept_), std::move(readings));
}

Matrix Contraction::points() const {
  return picked(fit_.at.points, kept_).leftCols(fit_.model().dim());
}

Indices Contraction::turned_hubs(const Matrix& points) const {
  const Matrix before = picked(this->points(), hubs_);
  Matrix after = picked(points, hubs_);
  if (hubs_.empty()) return {};
  align(after, before, steady_, true);
  Indices turned;
  for (Index k = 0; k < after.rows(); ++k) {
    if (gap(row_of(after, k), row_of(before, k), after.cols()) > fit_.typical_length() / 2)
      turned.push_back(k);
  }
  return turned;
}

Matrix Contraction::expanded(const Matrix& points) const {
  Matrix whole = fit_.at.points.leftCols(points.cols());
  const Matrix before = whole;
  for (Index k = 0; k < count_of(kept_); ++k) whole.row(kept_[k]) = points.row(k);
  for (const Indices& members : bodies_) {
    Matrix body = picked(before, members);
    Values weights;
    for (const Index point : members) weights.push_back(contains(kept_, point) ? 1 : 0);
    if (!members.empty()) align(body, picked(whole, members), weights, true);
    for (Index k = 0; k < count_of(members); ++k) whole.row(members[k]) = body.row(k);
  }
  return whole;
}

}  // namespace edmfix::detail
