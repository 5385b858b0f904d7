#include "network/mirrors.hpp"

#include <unordered_set>
#include <utility>

#include "core/sample.hpp"
#include "core/tolerance.hpp"

namespace edmfix::detail {
namespace {

// The least strain past which no adjustment of the neighbours redeems a reflection. A rival may
// keep a dozen. The anchors of one point take up to seven eighths, and a larger side can also bend.
constexpr double kHopelessForPoint = 100;
constexpr double kHopelessForSide = 250;
// For each dimension, the most points of a dead end behind a hinge.
constexpr Index kPocket = 4;

std::uint64_t scrambled(Index point) {
  std::uint64_t x = (point + 1) * 0x9E3779B97F4A7C15ULL;
  x = (x ^ (x >> 31U)) * 0xBF58476D1CE4E5B9ULL;
  return x ^ (x >> 29U);
}

// Grows a side by the neighbour that most resists its reflection, and so sweeps through the
// flattest cuts nearby, or along a whole corridor.
class Sweep {
 public:
  Sweep(const Embedding& embedding, const Flags& body, Budget& budget)
      : embedding_(embedding), body_(body), budget_(budget), state_(body.size(), kOutside) {}

  void from(const Indices& start) {
    for (const Index point : start) absorb(point);
    while (true) {
      const Index next = examine();
      if (next < 0) break;
      absorb(next);
    }
    for (const Index point : side_) state_[point] = kOutside;
    for (const Index point : hinge_) state_[point] = kOutside;
    side_.clear();
    hinge_.clear();
  }

  std::vector<Flip> flips;

 private:
  enum : char { kOutside, kHinge, kSide };

  void absorb(Index point) {
    if (std::exchange(state_[point], kSide) == kHinge) {
      hinge_.erase(std::find(hinge_.begin(), hinge_.end(), point));
    }
    side_.push_back(point);
    embedding_.network.for_neighbours(point, embedding_.out, [&](const Link& link) {
      if (state_[link.point] != kOutside) return;
      state_[link.point] = kHinge;
      hinge_.push_back(link.point);
    });
  }

  // The same hinge may be met from either side.
  bool is_new() {
    std::uint64_t key = 0;
    for (const Index point : hinge_) key += scrambled(point);
    Index lowest = embedding_.network.size();
    embedding_.network.for_neighbours(*std::min_element(hinge_.begin(), hinge_.end()),
                                      embedding_.out, [&](const Link& link) {
                                        if (state_[link.point] == kSide && link.point < lowest)
                                          lowest = link.point;
                                      });
    return seen_.insert(key + 3 * scrambled(lowest)).second;
  }

  // Whether at most a few loose points lie beyond a point of the hinge. Such a dead end hardly
  // resists a reflection, but it hides the narrower hinge that is left without it.
  bool leads_nowhere(Index point) {
    pocket_.assign(1, point);
    bool closed = true;
    for (std::size_t k = 0; closed && k < pocket_.size(); ++k) {
      embedding_.network.for_neighbours(pocket_[k], embedding_.out, [&](const Link& link) {
        if (!closed || state_[link.point] != kOutside ||
            std::find(pocket_.begin(), pocket_.end(), link.point) != pocket_.end())
          return;
        closed = !body_[link.point] && count_of(pocket_) <= kPocket * embedding_.dim;
        pocket_.push_back(link.point);
      });
    }
    return closed;
  }

  // Records the flip if it is possible, and returns the point to absorb next, or -1.
  Index examine() {
    const Network& network = embedding_.network;
    if (hinge_.empty() || (side_.size() > 1 && !is_new())) return -1;

    mirror_.fit(embedding_, hinge_);
    crossing_.clear();
    double worst = -1;
    Index next = -1;
    Index loose = 0;
    for (const Index point : hinge_) {
      double strain = 0;
      const auto add = [&](const Link& link) {
        if (embedding_.out[link.reading]) return;
        strain += square(mirror_.strain(embedding_, link.reading));
        const Reading& reading = network[link.reading];
        crossing_.push_back({reading.i == point ? reading.j : reading.i, link.reading});
      };
      if (side_.size() == 1) {
        for (const Link& link : network.between(side_[0], point)) add(link);
      } else {
        for (const Link& link : network.links(point)) {
          if (state_[link.point] == kSide) add(link);
        }
        budget_.spend(4 * static_cast<double>(network.links(point).size()));
      }
      if (body_[point]) continue;
      ++loose;
      if (leads_nowhere(point)) strain = kInfinity;
      if (strain > worst) std::tie(worst, next) = std::pair(strain, point);
    }
    const double strain = mirror_.least_strain(embedding_, crossing_);
    budget_.spend(60 * static_cast<double>(crossing_.size()));
    if (strain < (side_.size() == 1 ? kHopelessForPoint : kHopelessForSide)) {
      const double height = mirror_.height(row_of(embedding_.points, side_[0]));
      const bool returns =
          side_.size() == 1 && std::abs(mirror_.slide() - 2 * height) < std::abs(height) / 2;
      Flip& flip = flips.emplace_back(Flip{side_, hinge_, mirror_, strain, returns});
      std::sort(flip.side.begin(), flip.side.end());
      budget_.spend(20 * static_cast<double>(side_.size()));
    }
    // So wide a cut is not flat by chance.
    return loose > std::min(4 * embedding_.dim, embedding_.dim + 9) ? -1 : next;
  }

  const Embedding& embedding_;
  const Flags& body_;
  Budget& budget_;
  Flags state_;
  Indices side_, hinge_, pocket_;
  std::vector<Link> crossing_;
  Mirror mirror_;
  std::unordered_set<std::uint64_t> seen_;
};

// Whether a point's readings to a body tell it from its mirror image.
class SideTest {
 public:
  bool tells(const Embedding& embedding, const Flags& body, Index point) {
    // Where the first few readings tell, the rest need not.
    const Index few = 4 * embedding.dim;
    return (embedding.network.links(point).size() > 3 * few &&
            tells(embedding, body, point, few)) ||
           tells(embedding, body, point, embedding.network.count());
  }

 private:
  bool tells(const Embedding& embedding, const Flags& body, Index point, Index most) {
    ties_.clear();
    crossing_.clear();
    embedding.network.for_neighbours(point, embedding.out, [&](const Link& link) {
      if (!body[link.point] || count_of(ties_) == most) return;
      ties_.push_back(link.point);
      crossing_.push_back({static_cast<std::int32_t>(point), link.reading});
    });
    mirror_.fit(embedding, ties_);
    return mirror_.least_strain(embedding, crossing_) > kHopelessForPoint;
  }

  Indices ties_;
  std::vector<Link> crossing_;
  Mirror mirror_;
};

}  // namespace

void Mirror::centre_on(const Embedding& embedding, const Indices& points) {
  const double share = 1 / static_cast<double>(points.size());
  with_size(embedding.dim, [&](auto dim) {
    auto centre = zeros(dim);
    for (const Index point : points)
      add_scaled(centre.data(), share, row_of(embedding.points, point), dim);
    centre_.assign(centre.begin(), centre.end());
  });
}

void Mirror::set_normal(Index dim) {
  principal_axes(scatter_, dim, values_, axes_);
  normal_.assign(axes_.end() - dim, axes_.end());
}

void Mirror::fit(const Embedding& embedding, const Indices& points) {
  centre_on(embedding, points);
  with_size(embedding.dim, [&](auto dim) {
    auto scatter = square_zeros(dim);
    for (const Index point : points) {
      const double* x = row_of(embedding.points, point);
      for (Index k = 0; k < dim; ++k) {
        for (Index l = 0; l < dim; ++l)
          scatter[k * dim + l] += (x[k] - centre_[k]) * (x[l] - centre_[l]);
      }
    }
    scatter_.assign(scatter.begin(), scatter.end());
  });
  set_normal(embedding.dim);
}

void Mirror::fit_along(const Embedding& embedding, const Indices& points,
                       const std::vector<Link>& links) {
  const Index dim = embedding.dim;
  centre_on(embedding, points);
  scatter_.assign(dim * dim, 0);
  Values edge(dim);
  for (const Link& link : links) {
    const Reading& reading = embedding.network[link.reading];
    std::copy_n(row_of(embedding.points, reading.i + reading.j - link.point), dim, edge.begin());
    add_scaled(edge.data(), -1, centre_.data(), dim);
    const double scale =
        dot(edge.data(), edge.data(), dim) * square(embedding.sigmas[link.reading]);
    for (Index k = 0; k < dim && scale > 0; ++k)
      add_scaled(&scatter_[k * dim], edge[k] / scale, edge.data(), dim);
  }
  set_normal(dim);
}

template <class Dim>
double Mirror::height(const double* point, Dim dim) const {
  double sum = 0;
  for (Index k = 0; k < dim; ++k) sum += (point[k] - centre_[k]) * normal_[k];
  return sum;
}

template <class Dim>
void Mirror::reflect(double* point, Dim dim) const {
  add_scaled(point, -2 * height(point, dim), normal_.data(), dim);
}

double Mirror::height(const double* point) const { return height(point, count_of(normal_)); }

void Mirror::reflect(double* point) const { reflect(point, count_of(normal_)); }

double Mirror::strain(const Embedding& embedding, Index reading) const {
  const double* a = row_of(embedding.points, embedding.network[reading].i);
  const double* b = row_of(embedding.points, embedding.network[reading].j);
  const double before = squared_gap(a, b, embedding.dim);
  const double after = std::max(before + 4 * height(a) * height(b), 0.0);
  return (std::sqrt(after) - std::sqrt(before)) / embedding.sigmas[reading];
}

double Mirror::least_strain(const Embedding& embedding, const std::vector<Link>& crossing) {
  return with_size(embedding.dim, [&](auto dim) { return least_strain(embedding, crossing, dim); });
}

template <class Dim>
double Mirror::least_strain(const Embedding& embedding, const std::vector<Link>& crossing,
                            Dim dim) {
  auto scatter = square_zeros(dim);
  auto load = zeros(dim), slope = zeros(dim);
  double sum = 0;
  double trace = 0;
  for (const auto& [moved, r] : crossing) {
    const Reading& reading = embedding.network[r];
    const double* own = row_of(embedding.points, moved);
    const double* other = row_of(embedding.points, reading.i + reading.j - moved);
    std::copy_n(own, Index{dim}, slope.begin());
    reflect(slope.data(), dim);
    add_scaled(slope.data(), -1, other, dim);
    const double length = std::sqrt(dot(slope.data(), slope.data(), dim));
    const double strain = (length - gap(own, other, dim)) / embedding.sigmas[r];
    sum += square(strain);
    if (!(length > 0)) continue;
    const double factor = 1 / (length * embedding.sigmas[r]);
    add_scaled(load.data(), strain * factor, slope.data(), dim);
    for (Index k = 0; k < dim; ++k) {
      add_scaled(&scatter[k * dim], square(factor) * slope[k], slope.data(), k + 1);
    }
    trace += 1 / square(embedding.sigmas[r]);
  }
  for (Index k = 0; k < dim; ++k) scatter[k * dim + k] += 1e-6 * trace;
  slide_ = 0;
  if (!cholesky(scatter.data(), dim)) return sum;
  slope = load;
  cholesky_solve(scatter.data(), dim, slope.data());
  slide_ = -dot(slope.data(), normal_.data(), dim);
  return sum - dot(slope.data(), load.data(), dim);
}

Indices simplex_at(const Embedding& embedding, Index point) {
  const Network& network = embedding.network;
  const Index dim = embedding.dim;
  const auto measured = [&](Index a, Index b) {
    const Network::Links links = network.between(a, b);
    return std::any_of(links.begin(), links.end(),
                       [&](const Link& link) { return !embedding.out[link.reading]; });
  };
  Indices simplex{point};
  Indices common;
  network.for_neighbours(point, embedding.out, [&](const Link& l) { common.push_back(l.point); });
  common = picked(common, spread_sample(count_of(common), 8 * dim + 16));
  // What is left of each candidate's edge when the simplex's own directions are taken out.
  Matrix edges = picked(embedding.points, common);
  for (Index c = 0; c < edges.rows(); ++c) {
    add_scaled(row_of(edges, c), -1, row_of(embedding.points, point), dim);
  }
  Indices open = all_indices(count_of(common));
  while (count_of(simplex) <= dim && !open.empty()) {
    const auto companions = [&](Index c) {
      Indices kept;
      std::copy_if(open.begin(), open.end(), std::back_inserter(kept),
                   [&](Index other) { return measured(common[c], common[other]); });
      return kept;
    };
    const auto height = [&](Index c) { return dot(row_of(edges, c), row_of(edges, c), dim); };
    std::stable_sort(open.begin(), open.end(),
                     [&](Index a, Index b) { return height(a) > height(b); });
    // The highest candidate that leaves the clique room to grow.
    const auto roomy = std::find_if(open.begin(), open.end(), [&](Index c) {
      return count_of(companions(c)) > dim - count_of(simplex);
    });
    const Index best = roomy == open.end() ? open[0] : *roomy;
    simplex.push_back(common[best]);
    open = companions(best);
    if (!(height(best) > 0)) continue;
    for (const Index c : open) {
      const double along = dot(row_of(edges, c), row_of(edges, best), dim) / height(best);
      add_scaled(row_of(edges, c), -along, row_of(edges, best), dim);
    }
  }
  return simplex;
}

Flags trilaterated_body(const Embedding& embedding, const Indices& seed, Budget& budget) {
  const Network& network = embedding.network;
  Flags body(network.size(), 0);
  std::vector<std::int32_t> anchors(network.size(), 0), tried(network.size(), 0);
  Indices waiting;
  const auto admit = [&](Index point) {
    body[point] = 1;
    network.for_neighbours(point, embedding.out, [&](const Link& link) {
      if (++anchors[link.point] > embedding.dim && !body[link.point]) waiting.push_back(link.point);
    });
  };
  // A point with many anchors is tried again only when it has a good share more.
  const auto due = [&](Index point) {
    if (body[point] || anchors[point] <= tried[point] + tried[point] / 8) return false;
    tried[point] = anchors[point];
    return true;
  };
  for (const Index point : seed) admit(point);

  // The seed alone places these, such as all the tags of a log, so they share the threads.
  Indices first;
  for (const Index point : std::exchange(waiting, {})) {
    if (due(point)) first.push_back(point);
  }
  const auto placed = [&](Index from, Index to) {
    SideTest test;
    Indices points;
    for (Index k = from; k < to; ++k) {
      if (test.tells(embedding, body, first[k])) points.push_back(first[k]);
    }
    return points;
  };
  for (const Indices& points : budget.in_runs(count_of(first), placed, Budget::kPointRun)) {
    for (const Index point : points) admit(point);
  }
  SideTest test;
  // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
  for (std::size_t next = 0; next < waiting.size(); ++next) {
    if (const Index point = waiting[next]; due(point) && test.tells(embedding, body, point))
      admit(point);
  }
  return body;
}

std::vector<Flip> possible_flips(const Embedding& embedding, const Flags& body, Budget& budget) {
  const Network& network = embedding.network;
  Sweep sweep(embedding, body, budget);
  Flags seen = body;
  Indices lone;
  for (Index point = 0; point < network.size(); ++point) {
    if (body[point]) continue;
    const Network::Links links = network.links(point);
    if (std::all_of(links.begin(), links.end(), [&](const Link& l) { return body[l.point]; })) {
      lone.push_back(point);
      continue;
    }
    sweep.from({point});
    if (std::exchange(seen[point], 1)) continue;
    Indices component{point};
    // NOLINTNEXTLINE(modernize-loop-convert): the list grows inside the loop.
    for (std::size_t k = 0; k < component.size(); ++k) {
      network.for_neighbours(component[k], embedding.out, [&](const Link& link) {
        if (!std::exchange(seen[link.point], 1)) component.push_back(link.point);
      });
    }
    if (component.size() > 1) sweep.from(component);
  }
  // A point that hangs on the body alone meets no other sweep.
  constexpr Index kMostShares = 16;
  std::vector<std::vector<Flip>> shares(
      std::min(count_of(lone) / Budget::kPointRun + 1, kMostShares));
  budget.share(count_of(shares), [&](Index k, Budget& share) {
    Sweep own(embedding, body, share);
    const auto start = [&](Index at) { return count_of(lone) * at / count_of(shares); };
    for (Index a = start(k); a < start(k + 1); ++a) own.from({lone[a]});
    shares[k] = std::move(own.flips);
  });
  for (std::vector<Flip>& some : shares)
    std::move(some.begin(), some.end(), std::back_inserter(sweep.flips));
  return std::move(sweep.flips);
}

}  // namespace edmfix::detail
