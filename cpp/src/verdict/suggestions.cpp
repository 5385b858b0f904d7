#include "verdict/suggestions.hpp"

#include <queue>

#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

constexpr std::size_t kMostSuggestions = 1000;

class Planner {
 public:
  Planner(const Fit& fit, const Verdict& verdict)
      : fit_(fit),
        network_(fit.network()),
        dim_(fit.model().dim()),
        verdict_(verdict),
        sure_(verdict.fixed),
        partners_(network_.size()) {}

  std::vector<std::pair<Index, Index>> plan() {
    const Index n = network_.size();
    for (Index point = 0; point < n; ++point) {
      sure_[point] |= static_cast<char>(fit_.problem.constraints[point] != Hold::nothing);
    }
    if (count_set(sure_) <= dim_) found_base();
    for (Index point = 0; point < n; ++point) {
      if (sure_[point]) sure_points_.push_back(point);
    }
    fix_loose_points();
    for (const Standing standing : {Standing::doubted, Standing::unchecked}) {
      for (Index r = 0; r < network_.count() && pairs_.size() < kMostSuggestions; ++r) {
        if (verdict_.standings[r] == standing) check(r);
      }
    }
    Flags doubted(n, 0);
    for (const Mend& mend : verdict_.mends) {
      doubted[network_[mend.reading].i] = doubted[network_[mend.reading].j] = 1;
    }
    std::stable_partition(pairs_.begin(), pairs_.end(), [&](const auto& pair) {
      return doubted[pair.first] || doubted[pair.second];
    });
    return std::move(pairs_);
  }

 private:
  Index free_axes(Index point) const { return fit_.problem.constraints.free_axes(point, dim_); }

  bool joined(Index a, Index b) const {
    return a == b || network_.between(a, b).size() > 0 ||
           std::count(partners_[a].begin(), partners_[a].end(), b) > 0;
  }

  void suggest(Index a, Index b) {
    if (std::count(partners_[a].begin(), partners_[a].end(), b) > 0) return;
    partners_[a].push_back(b);
    partners_[b].push_back(a);
    pairs_.emplace_back(std::minmax(a, b));
  }

  Indices anchors_of(Index point) const {
    Indices anchors;
    network_.for_neighbours(point, fit_.out, [&](const Link& link) {
      if (sure_[link.point]) anchors.push_back(link.point);
    });
    std::copy_if(partners_[point].begin(), partners_[point].end(), std::back_inserter(anchors),
                 [&](Index other) { return sure_[other] != 0; });
    return anchors;
  }

  // With nothing fixed, a simplex among the best connected points is completed first.
  void found_base() {
    Index centre = 0;
    for (Index point = 0; point < network_.size(); ++point) {
      if (network_.links(point).size() > network_.links(centre).size()) centre = point;
    }
    Indices base = neighbourhood(network_, {centre}, dim_ + 1);
    for (Index point = 0; point < network_.size() && count_of(base) <= dim_; ++point) {
      if (std::count(base.begin(), base.end(), point) == 0) base.push_back(point);
    }
    for (const Index a : base) {
      sure_[a] = 1;
      for (const Index b : base) {
        if (!joined(a, b)) suggest(a, b);
      }
    }
  }

  // The sure point, near if possible, that lies farthest off the hyperplane of the present anchors.
  Index best_partner(Index point) const {
    const Indices anchors = anchors_of(point);
    Indices choices = neighbourhood(network_, {point}, 20 * dim_);
    for (const Index k : spread_sample(count_of(sure_points_), 40, point))
      choices.push_back(sure_points_[k]);
    const Matrix& points = fit_.at.points;
    Mirror mirror;
    if (!anchors.empty()) mirror.fit({network_, points, dim_, fit_.out, fit_.sigmas}, anchors);
    const double typical = fit_.model().length(fit_.variance.typical());
    Index best = -1;
    double most = -1;
    for (const Index other : choices) {
      if (!sure_[other] || joined(point, other)) continue;
      const double reach = gap(row_of(points, point), row_of(points, other), dim_) + typical;
      const double height =
          anchors.empty() ? typical : std::abs(mirror.height(row_of(points, other)));
      // A partner that is short of readings itself gains by the same one.
      const bool needy = network_.links(other).size() + count_of(partners_[other]) <= dim_ + 1;
      const double merit =
          (needy ? 3 : 1) * height / std::pow(reach, 1.5) * (verdict_.fixed[other] ? 1 : 0.7);
      if (merit > most) std::tie(most, best) = std::pair(merit, other);
    }
    return best;
  }

  bool add_partner(Index point) {
    const Index other = best_partner(point);
    if (other >= 0) suggest(point, other);
    return other >= 0;
  }

  // In the order of trilateration, so that each point that is fixed serves the next.
  void fix_loose_points() {
    std::priority_queue<std::pair<Index, Index>> waiting;
    Indices before(network_.size(), 0);
    for (Index point = 0; point < network_.size(); ++point) {
      if (!sure_[point]) waiting.emplace(before[point] = count_of(anchors_of(point)), -point);
    }
    Indices placed;
    for (; !waiting.empty() && pairs_.size() < kMostSuggestions;) {
      const Index point = -waiting.top().second;
      waiting.pop();
      if (sure_[point]) continue;
      // A point that is loose among enough fixed points needs a reading from another direction.
      const Index wanted = std::max(free_axes(point), before[point]) + 1;
      while (count_of(anchors_of(point)) < wanted && add_partner(point)) {
      }
      sure_[point] = 1;
      sure_points_.push_back(point);
      placed.push_back(point);
      network_.for_neighbours(point, fit_.out, [&](const Link& link) {
        if (!sure_[link.point]) waiting.emplace(count_of(anchors_of(link.point)), -link.point);
      });
    }
    for (const Index point : placed) {
      if (count_of(anchors_of(point)) <= free_axes(point) + 1) add_partner(point);
    }
  }

  // Suggests a further reading at the weaker end of reading r, or failing that a repeat of r.
  void check(Index r) {
    Index weak = network_[r].i;
    Index strong = network_[r].j;
    if (network_.links(strong).size() < network_.links(weak).size()) std::swap(weak, strong);
    const bool loose = !verdict_.fixed[weak] || !verdict_.fixed[strong];
    if (!partners_[weak].empty() || (loose && !partners_[strong].empty())) return;
    const bool doubted = verdict_.standings[r] == Standing::doubted;
    if (!doubted && add_partner(weak)) return;
    suggest(weak, strong);
    for (const Mend& mend : verdict_.mends) {
      const auto [i, j] = std::pair(network_[mend.reading].i, network_[mend.reading].j);
      if (doubted && loose && (i == weak || j == weak || i == strong || j == strong)) suggest(i, j);
    }
  }

  const Fit& fit_;
  const Network& network_;
  Index dim_;
  const Verdict& verdict_;
  Flags sure_;
  Indices sure_points_;
  std::vector<Indices> partners_;
  std::vector<std::pair<Index, Index>> pairs_;
};

}  // namespace

std::vector<std::pair<Index, Index>> suggest_pairs(const Fit& fit, const Verdict& verdict) {
  const auto open = [](Standing s) { return s == Standing::unchecked || s == Standing::doubted; };
  if (count_set(verdict.fixed) == fit.network().size() &&
      std::none_of(verdict.standings.begin(), verdict.standings.end(), open)) {
    return {};
  }
  return Planner(fit, verdict).plan();
}

}  // namespace edmfix::detail
