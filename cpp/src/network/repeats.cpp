#include "network/repeats.hpp"

#include "core/rounding.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

constexpr Index kFewestDifferences = 5;
// The median size of the difference of two standard normal numbers.
constexpr double kMedianDifference = 0.954;
// A gap of this many deviations between a pair's sorted repeats parts them.
constexpr double kParting = 5;

bool same_pair(const Reading& a, const Reading& b) { return a.i == b.i && a.j == b.j; }

}  // namespace

std::optional<Repeats> merge_repeats(const Network& network) {
  const Index count = network.count();
  const auto repeats = [&](Index r) {
    return r > 0 && r < count && same_pair(network[r - 1], network[r]);
  };
  const auto unit = [&](Index r) { return network[r].deviation > 0 ? network[r].deviation : 1; };
  Values differences, units, values;
  Index repeated = 0;
  // Repeats may come sorted, or drift, so each is compared with one of the others at random.
  Random random;
  for (Index first = 0, last = 1; first < count; first = last++) {
    while (repeats(last)) ++last;
    const Index size = last - first;
    repeated += size > 1 ? size : 0;
    for (Index k = 1; k < size; ++k) {
      const Index r = first + k, other = first + (k + 1 + random.below(size - 1)) % size;
      units.push_back(std::sqrt((square(unit(r)) + square(unit(other))) / 2));
      differences.push_back(std::abs(network[r].value - network[other].value) / units.back());
    }
  }
  // In a table that is otherwise symmetric, the few cells that differ are the mistakes.
  if (count_of(differences) < kFewestDifferences || 2 * repeated < count) return std::nullopt;
  for (const Index r : spread_sample(count, 400)) values.push_back(network[r].value);
  const Rounding rounding(values, std::numeric_limits<double>::epsilon());
  const double parting = kParting * median(differences) / kMedianDifference;

  Repeats result{{}, Indices(count), {}};
  std::vector<Reading> means;
  Values counts;
  double squares = 0;
  Indices pair;
  for (Index first = 0; first < count; first += count_of(pair)) {
    pair.assign(1, first);
    while (repeats(pair.back() + 1)) pair.push_back(pair.back() + 1);
    std::stable_sort(pair.begin(), pair.end(),
                     [&](Index a, Index b) { return network[a].value < network[b].value; });
    const auto parted = [&](Index a, Index b) {
      return network[b].value - network[a].value >
             parting * std::max(unit(a), unit(b)) + 1.5 * rounding.step(network[b].value);
    };
    for (auto begin = pair.begin(), end = begin; begin != pair.end(); begin = end) {
      end = std::adjacent_find(begin, pair.end(), parted);
      if (end != pair.end()) ++end;
      Reading mean = network[*begin];
      double weight = 0;
      for (auto r = begin; r != end; ++r) {
        weight += 1 / square(unit(*r));
        mean.value += (network[*r].value - mean.value) / square(unit(*r)) / weight;
        result.places[*r] = count_of(means);
      }
      for (auto r = begin; r != end; ++r)
        squares += square((network[*r].value - mean.value) / unit(*r));
      counts.push_back(static_cast<double>(end - begin));
      if (mean.deviation > 0) mean.deviation = std::sqrt(counts.back() / weight);
      means.push_back(mean);
    }
  }
  const auto freedom = static_cast<double>(count - count_of(means));
  result.scatter = {median(units) * std::sqrt(squares / std::max(freedom, 1.0)), freedom,
                    median(counts)};
  result.merged = Network(network.size(), std::move(means), std::move(counts));
  return result;
}

}  // namespace edmfix::detail
