#include "measured/cliques.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "core/lapack.hpp"
#include "exact/infer.hpp"

namespace edmfix::detail {
namespace {

bool usable(const Link& link, const Flags* out) { return out == nullptr || !(*out)[link.reading]; }

// One of a pair's usable readings, or -1.
Index reading_between(const Network& network, Index a, Index b, Random& random, const Flags* out) {
  const Network::Links links = network.between(a, b);
  const Index first = links.size() > 1 ? random.below(links.size()) : 0;
  for (Index k = 0; k < links.size(); ++k) {
    const Link& link = links.first[(first + k) % links.size()];
    if (usable(link, out)) return link.reading;
  }
  return -1;
}

// Offers the neighbours of a clique's first point one by one, in a random cyclic order.
class CliqueBuilder {
 public:
  CliqueBuilder(const Network& network, Index reading, Random& random, const Flags* out)
      : network_(network),
        random_(random),
        out_(out),
        clique_{network[reading].i, network[reading].j} {
    if (network.degree(clique_[0]) > network.degree(clique_[1])) std::swap(clique_[0], clique_[1]);
    links_ = network.links(clique_[0]);
    next_ = random.below(links_.size());
    do {
      stride_ = 1 + random.below(links_.size());
    } while (std::gcd(stride_, links_.size()) != 1);
  }

  const Indices& clique() const { return clique_; }
  /// The newest point's readings to the others.
  const Indices& readings() const { return readings_; }

  bool extend() {
    while (offered_++ < links_.size()) {
      const Index point = links_.first[next_ = (next_ + stride_) % links_.size()].point;
      readings_.clear();
      for (const Index member : clique_) {
        const Index reading = reading_between(network_, point, member, random_, out_);
        if (reading < 0) break;
        readings_.push_back(reading);
      }
      if (readings_.size() < clique_.size()) continue;
      clique_.push_back(point);
      return true;
    }
    return false;
  }

 private:
  const Network& network_;
  Random& random_;
  const Flags* out_;
  Indices clique_;
  Indices readings_;
  Network::Links links_{};
  Index next_ = 0;
  Index stride_ = 1;
  Index offered_ = 0;
};

double squared_length(const Noise& noise, double value) {
  return noise.squared() ? value : value * value;
}

}  // namespace

Indices random_clique(const Network& network, Index reading, Index size, Random& random,
                      const Flags* out) {
  CliqueBuilder builder(network, reading, random, out);
  while (static_cast<Index>(builder.clique().size()) < size && builder.extend()) {
  }
  return builder.clique();
}

Seed make_seed(const Network& network, const Indices& clique, Index dim, const Noise& noise,
               Random& random, const Flags* out) {
  const auto m = static_cast<Index>(clique.size());
  Eigen::MatrixXd squares = Eigen::MatrixXd::Zero(m, m);
  Eigen::MatrixXd sigmas = squares;
  for (Index a = 0; a < m; ++a) {
    for (Index b = 0; b < a; ++b) {
      const double value =
          network[reading_between(network, clique[a], clique[b], random, out)].value;
      const double sigma = noise.sigma(value);
      squares(a, b) = squares(b, a) = squared_length(noise, value);
      sigmas(a, b) = noise.squared() ? sigma : sigma * (2 * value + sigma);
    }
  }
  // The Gram matrix, with the eigenvalue of the ones vector moved above all the others.
  const Vector means = squares.rowwise().mean();
  const double shift = squares.cwiseAbs().maxCoeff() + std::numeric_limits<double>::min();
  squares.colwise() -= means;
  squares.rowwise() -= means.transpose();
  const Spectrum spectrum = eigendecompose(shift - 0.5 * (squares.array() + means.mean()));

  Seed seed{clique, Matrix::Zero(m, dim)};
  for (Index k = 0; k < std::min(dim, m - 1); ++k) {
    const double extent = spectrum.values[m - 2 - k];
    seed.thickness = extent > noise.tolerance().flat() ? extent : 0;
    seed.coordinates.col(k) = std::sqrt(seed.thickness) * spectrum.vectors.col(m - 2 - k);
  }
  if (m < dim + 2 && spectrum.values[0] >= 0) return seed;
  // To first order, the eigenvalue of the Gale vector z moves by -sum z_a z_b dD_ab.
  const Vector gale = spectrum.vectors.col(0).cwiseAbs2();
  const double variance = gale.dot(sigmas.cwiseAbs2().lazyProduct(gale));
  seed.score = std::abs(spectrum.values[0]) / std::sqrt(variance);
  if (std::isnan(seed.score)) seed.score = 0;
  return seed;
}

Seed best_seed(const Network& network, Index dim, const Noise& noise, double gate, Random& random,
               const Flags* out) {
  // Enough tries for one clique in a few hundred to be clean, and a choice among the clean ones.
  constexpr int kMostTries = 1500;
  constexpr int kEnoughClosing = 6;
  const auto merit = [&](const Seed& seed) {
    const bool closes = seed.score <= gate;
    return std::tuple(seed.points.size(), closes, closes ? seed.thickness : -seed.score);
  };
  const Index tries = std::min<Index>(kMostTries, (noise.exact() ? 8 : 1) * network.count());
  Seed best{{network[0].i}, Matrix::Zero(1, dim)};
  int closing = 0;
  for (Index attempt = 0; attempt < tries && closing < kEnoughClosing; ++attempt) {
    const Index reading = random.below(network.count());
    if (out != nullptr && (*out)[reading]) continue;
    const Indices clique = random_clique(network, reading, dim + 2, random, out);
    if (clique.size() < best.points.size()) continue;
    Seed seed = make_seed(network, clique, dim, noise, random, out);
    const bool whole = static_cast<Index>(clique.size()) == std::min(dim + 2, network.size());
    if (whole && seed.score <= gate && seed.thickness > 0) ++closing;
    if (merit(seed) > merit(best)) best = std::move(seed);
  }
  return best;
}

std::optional<double> noise_from_cliques(const Network& network, Index dim, const Noise& noise) {
  constexpr std::size_t kWanted = 48;
  constexpr int kMostTries = 600;
  // A quarter of all normal deviates are smaller than this.
  constexpr double kLowerQuartile = 0.319;
  // Scores are taken in a unit far below any distance, yet above floating-point error.
  const double unit = 100 * noise.given(0).sigma(noise.typical());
  const Noise units = noise.given(unit);
  Random random;
  std::vector<double> scores;
  for (int attempt = 0; attempt < kMostTries && scores.size() < kWanted; ++attempt) {
    const Indices clique = random_clique(network, random.below(network.count()), dim + 2, random);
    if (static_cast<Index>(clique.size()) < dim + 2) continue;
    scores.push_back(make_seed(network, clique, dim, units, random).score);
  }
  if (scores.empty()) return std::nullopt;
  std::sort(scores.begin(), scores.end());
  return unit * scores[scores.size() / 4] / kLowerQuartile;
}

Indices exact_ranks(const Network& network, Index most, const Noise& exact) {
  // The work, in readings looked up, that finds a clean clique among several hundred.
  constexpr Index kBudget = 3000;
  // Without pivoting, a thin clique magnifies rounding; chance comes this close too rarely to harm.
  const double zero =
      std::max(exact.tolerance().scan(), 1e-11 * squared_length(exact, exact.typical()));
  Random random;
  // A smaller height may be noise, under which the next one would vanish too.
  const double solid = std::max(zero, 1e-6 * squared_length(exact, exact.typical()));
  Indices votes(most + 1, 0);
  Matrix points = Matrix::Zero(most + 2, most + 1);
  const Index budget =
      std::min(kBudget * std::min<Index>(most, 4) + 20 * most * most, 60 * network.count());
  for (Index work = 0; work < budget;) {
    const Index reading = random.below(network.count());
    CliqueBuilder builder(network, reading, random, nullptr);
    const double span = squared_length(exact, network[reading].value);
    ++work;
    if (!(span > solid)) continue;
    points(1, 0) = std::sqrt(span);
    // The Cholesky factor of the Gram matrix, a point at a time.
    for (Index rank = 1; rank <= most && builder.extend(); ++rank) {
      const auto square = [&](Index k) {
        return squared_length(exact, network[builder.readings()[k]].value);
      };
      auto point = points.row(rank + 1);
      double height = square(0);
      for (Index k = 0; k < rank; ++k) {
        const auto vertex = points.row(k + 1).head(k + 1);
        const double product = (square(0) + vertex.squaredNorm() - square(k + 1)) / 2;
        point[k] = (product - point.head(k).dot(vertex.head(k))) / vertex[k];
        height -= point[k] * point[k];
      }
      work += rank + 1;
      // A point on top of another closes any clique, which is no sign of a high dimension.
      const auto apart = [&](Index r) { return network[r].value != 0; };
      const Indices& readings = builder.readings();
      const bool telling =
          rank <= kPhysicalDim || std::all_of(readings.begin(), readings.end(), apart);
      if (telling && std::abs(height) <= zero) ++votes[rank];
      if (!(height > solid)) break;
      point[rank] = std::sqrt(height);
    }
  }
  Indices ranks;
  for (Index rank = 1; rank <= most; ++rank) {
    if (votes[rank] > 0) ranks.push_back(rank);
  }
  // Points in a flat close at every rank up to the whole's, so the last one always stays.
  constexpr std::size_t kMostRanks = 3;
  while (ranks.size() > kMostRanks) {
    ranks.erase(std::min_element(ranks.begin(), ranks.end() - 1,
                                 [&](Index a, Index b) { return votes[a] < votes[b]; }));
  }
  return ranks;
}

}  // namespace edmfix::detail
