#include "propose/cliques.hpp"

#include <map>

#include "model/priors.hpp"

namespace edmfix::detail {
namespace {

// A simplex that grows vertex by vertex, with the coordinates of the points that have a reading to
// every vertex: a Cholesky factorisation of their Gram matrix.
class CliqueGrowth {
 public:
  struct Witness {
    Index point;
    /// Its length to the first vertex, and its squared height above the simplex.
    double radius, height;
    Index row;
  };

  CliqueGrowth(const Lengths& lengths, Index most_dim) : lengths_(lengths), stride_(most_dim) {}

  void start(Index point, Index most_witnesses, const Flags& taken, Random& random) {
    vertices = {{point, 0, 0, 0}};
    witnesses.clear();
    const Network::Links links = lengths_.network.links(point);
    for (const Index k : spread_sample(links.size(), most_witnesses, random.below(1 << 30))) {
      const Link& link = links.first[k];
      if (taken[link.point] || (!witnesses.empty() && witnesses.back().point == link.point))
        continue;
      const double radius = lengths_.values[link.reading];
      witnesses.push_back({link.point, radius, square(radius), count_of(witnesses) + 1});
    }
    coordinates_.assign((witnesses.size() + 1) * stride_, 0);
  }

  /// Makes the highest of a few random witnesses a vertex, unless it is no higher than `flat`.
  bool raise(double flat, Random& random) {
    if (witnesses.empty()) return false;
    Index pick = random.below(count_of(witnesses));
    for (int k = 0; k < 2; ++k) {
      const Index other = random.below(count_of(witnesses));
      // In a sparse network the farthest neighbour leaves no third point.
      if ((k == 0 || rank() > 0) && witnesses[other].height > witnesses[pick].height) pick = other;
    }
    const Witness vertex = witnesses[pick];
    if (!(vertex.height > flat)) return false;
    const Index axis = rank();
    double* top = at(vertex);
    top[axis] = std::sqrt(vertex.height);
    auto kept = witnesses.begin();
    for (Witness& witness : witnesses) {
      const Network::Links links = lengths_.network.between(vertex.point, witness.point);
      if (links.size() == 0) continue;
      const double length = lengths_.values[links.first[random.below(links.size())].reading];
      double* x = at(witness);
      x[axis] = ((square(witness.radius) + square(vertex.radius) - square(length)) / 2 -
                 dot(x, top, axis)) /
                top[axis];
      witness.height -= square(x[axis]);
      *kept++ = witness;
    }
    witnesses.erase(kept, witnesses.end());
    vertices.push_back(vertex);
    return true;
  }

  Index rank() const { return count_of(vertices) - 1; }
  double* at(const Witness& witness) { return &coordinates_[witness.row * stride_]; }

  std::vector<Witness> vertices, witnesses;

 private:
  const Lengths& lengths_;
  Index stride_;
  Values coordinates_;
};

}  // namespace

// The k best of K witnesses close within e by chance about C(K, k) (e / length)^k of the time. The
// least such chance picks both the simplex and the scale, as in a-contrario RANSAC.
Seed best_seed(const Lengths& lengths, Index dim, const Flags& taken, Random& random,
               Budget& budget) {
  constexpr double kFewestTrials = 12;
  constexpr double kMostTrials = 400;
  Indices open;
  for (Index point = 0; point < lengths.network.size(); ++point) {
    if (!taken[point] && lengths.network.links(point).size() >= dim) open.push_back(point);
  }
  Seed best;
  best.log_chance = kInfinity;
  if (open.empty()) return best;
  CliqueGrowth clique(lengths, dim);
  Values closures;
  const double most = std::min(kMostTrials, 6 * static_cast<double>(open.size()));
  double trials = most / 2;
  for (Index trial = 0; static_cast<double>(trial) < trials; ++trial) {
    clique.start(open[random.below(count_of(open))], 2 * dim + 28, taken, random);
    budget.spend(static_cast<double>(40 * dim * count_of(clique.witnesses)));
    double size = 0;
    while (clique.rank() < dim && clique.raise(square(lengths.least_sigma), random)) {
      size = clique.at(clique.vertices.back())[clique.rank() - 1];
    }
    if (clique.rank() < dim) continue;
    closures.clear();
    for (const auto& witness : clique.witnesses) {
      const double radius = std::sqrt(std::max(square(witness.radius) - witness.height, 0.0));
      closures.push_back(std::max(std::abs(radius - witness.radius), lengths.least_sigma));
    }
    std::sort(closures.begin(), closures.end());
    // With no witness, the best shape wins.
    double log_chance = -std::log(size / lengths.typical) / 100;
    double choices = 0;
    Index closing = 0;
    const Index count = count_of(closures);
    for (Index k = 1; k <= count; ++k) {
      choices += std::log(static_cast<double>(count - k + 1) / static_cast<double>(k));
      const double chance = choices + static_cast<double>(k) * std::log(closures[k - 1] / size);
      if (chance < log_chance) std::tie(log_chance, closing) = std::pair(chance, k);
    }
    if (!(log_chance < best.log_chance)) continue;
    best.log_chance = log_chance;
    best.sigma = closing > 0 ? closures[closing * 2 / 3] : lengths.typical / 100;
    best.points.clear();
    best.coordinates.resize(dim + 1, dim);
    for (const auto& vertex : clique.vertices) {
      std::copy_n(clique.at(vertex), dim, row_of(best.coordinates, count_of(best.points)));
      best.points.push_back(vertex.point);
    }
    // Most witnesses close loosely even on a wrong simplex, so only a close one shows that its
    // readings are good. A witness has dim + 1 readings and a simplex dim / 2 times as many.
    const auto good = std::count_if(closures.begin(), closures.begin() + closing,
                                    [&](double closure) { return closure < kPriors.rough * size; });
    const double share = static_cast<double>(good) / static_cast<double>(count + 1);
    trials = std::min(most, kFewestTrials / 2 / std::pow(share, static_cast<double>(dim) / 2) +
                                kFewestTrials / 2);
  }
  return best;
}

// With the first anchor as origin and G the others' Gram matrix, y = (r0^2 - rk^2) / 2 is affine in
// a tag's position, and r0^2 = y' inv(G) y + b' y + c. That is linear in inv(G), b and c.
Seed anchor_seed(const Lengths& lengths, Index dim, Random& random, Budget& budget) {
  constexpr int kTrials = 60;
  const Network& network = lengths.network;
  const Index terms = (dim + 1) * (dim + 2) / 2;
  Seed best;
  best.sigma = kInfinity;
  Indices anchors;
  Values rows, normal, x, y(dim), inverse, misfits;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Reading& any = network[random.below(network.count())];
    anchors.clear();
    for (const Link& link :
         network.links(network.links(any.i).size() < network.links(any.j).size() ? any.i : any.j)) {
      if (network.links(link.point).size() > terms) anchors.push_back(link.point);
    }
    make_set(anchors);
    if (count_of(anchors) <= dim) continue;
    random.draw(anchors, dim + 1);
    anchors.resize(dim + 1);
    rows.clear();
    const Network::Links tags = network.links(anchors[0]);
    for (const Index t : spread_sample(tags.size(), 8 * terms, trial)) {
      const double first = square(lengths.values[tags.first[t].reading] / lengths.typical);
      Index k = 0;
      for (; k < dim; ++k) {
        const Network::Links links = network.between(tags.first[t].point, anchors[k + 1]);
        if (links.size() == 0) break;
        y[k] = (first - square(lengths.values[links.first->reading] / lengths.typical)) / 2;
      }
      if (k < dim) continue;
      for (k = 0; k < dim; ++k) {
        for (Index l = 0; l <= k; ++l) rows.push_back((k == l ? 1 : 2) * y[k] * y[l]);
      }
      rows.insert(rows.end(), y.begin(), y.end());
      rows.insert(rows.end(), {1, first});
    }
    const Index count = count_of(rows) / (terms + 1);
    budget.spend(static_cast<double>(count * terms * (terms + 20)));
    if (count <= terms) continue;
    Indices order = all_indices(count);
    const Index used = std::min(count, terms + 1 + random.below(terms));
    random.draw(order, used);
    normal.assign(terms * terms, 0);
    x.assign(terms, 0);
    for (Index t = 0; t < used; ++t) {
      const double* row = &rows[order[t] * (terms + 1)];
      for (Index k = 0; k < terms; ++k) add_scaled(&normal[k * terms], row[k], row, k + 1);
      add_scaled(x.data(), row[terms], row, terms);
    }
    if (!cholesky(normal.data(), terms)) continue;
    cholesky_solve(normal.data(), terms, x.data());
    misfits.clear();
    for (Index t = 0; t < count; ++t) {
      const double* row = &rows[t * (terms + 1)];
      misfits.push_back(std::abs(dot(row, x.data(), terms) - row[terms]) * lengths.typical / 2);
    }
    std::sort(misfits.begin(), misfits.end());
    const double sigma = misfits[(count + terms) / 2];
    inverse.assign(dim * dim, 0);
    for (Index k = 0; k < dim; ++k) std::copy_n(&x[k * (k + 1) / 2], k + 1, &inverse[k * dim]);
    if (!(sigma < best.sigma) || !cholesky(inverse.data(), dim)) continue;
    // With inv(G) = L L', the anchors are the columns of inv(L).
    best = {anchors, Matrix::Zero(dim + 1, dim), sigma, 0};
    for (Index k = 0; k < dim; ++k) {
      double* anchor = row_of(best.coordinates, k + 1);
      for (Index l = k; l < dim; ++l) {
        anchor[l] = ((l == k ? lengths.typical : 0) - dot(&inverse[l * dim], anchor, l)) /
                    inverse[l * dim + l];
      }
    }
  }
  return best;
}

std::optional<Index> exact_clique_rank(const Lengths& lengths, Index most, double flat,
                                       Budget& budget) {
  constexpr int kTrials = 30;
  const Index n = lengths.network.size();
  const Flags none(n, 0);
  Random random;
  CliqueGrowth clique(lengths, most);
  std::map<Index, int> votes;
  for (int trial = 0; trial < kTrials; ++trial) {
    // Noisy cliques fail early, and always at about the same rank.
    if (trial == kTrials / 6 && votes.empty() && clique.rank() <= 6) break;
    clique.start(random.below(n), 2 * most, none, random);
    while (clique.rank() < most && clique.raise(flat, random)) {
      const auto& witnesses = clique.witnesses;
      budget.spend(static_cast<double>((40 + clique.rank()) * count_of(witnesses)));
      const auto closed = std::count_if(witnesses.begin(), witnesses.end(),
                                        [&](const auto& w) { return std::abs(w.height) <= flat; });
      const auto sunk = std::count_if(witnesses.begin(), witnesses.end(),
                                      [&](const auto& w) { return w.height < -flat; });
      if (4 * sunk > count_of(witnesses) && closed < 2) break;
      if (closed < 2 || 4 * closed < count_of(witnesses)) continue;
      if (++votes[clique.rank()] == 2) return clique.rank();
      break;
    }
  }
  return votes.empty() ? std::nullopt : std::optional(votes.rbegin()->first);
}

}  // namespace edmfix::detail
