#include "search/models.hpp"

#include "adjust/datum.hpp"
#include "core/sample.hpp"

namespace edmfix::detail {
namespace {

// Known points and those with far more readings than most, if each has enough to show an offset.
Flags anchors_of(const Network& network, const Anchoring& anchoring) {
  Values degrees;
  for (const Index point : spread_sample(network.size(), 200))
    degrees.push_back(static_cast<double>(network.links(point).size()));
  const double usual = median(degrees);
  Flags anchors(network.size());
  for (Index point = 0; point < network.size(); ++point) {
    const auto degree = static_cast<double>(network.links(point).size());
    anchors[point] =
        static_cast<char>(degree > 5 && (anchoring.whole(point) || degree >= 3 * usual));
  }
  const Index count = count_set(anchors);
  return count > 1 && count < network.size() ? anchors : Flags();
}

}  // namespace

Models::Models(const Inquiry& asked)
    : inquiry(asked), anchors(anchors_of(asked.network, *asked.anchoring)) {}

bool Models::is_log() const {
  Index readings = 0;
  for (Index point = 0; point < count_of(anchors); ++point)
    readings += anchors[point] ? inquiry.network.links(point).size() : 0;
  return 2 * readings > inquiry.network.count();
}

Problem Models::problem_of(const ModelKey& key) const {
  const Options& options = inquiry.options;
  const auto surface = key.space == Space::flat ? flat_space(key.dim) : sphere(options.radius);
  Problem problem;
  problem.network = &inquiry.network;
  const double given = options.scale.value_or(1);
  problem.model = RangeModel(surface, key.offsets, key.squared)
                      .scaled(key.scaled ? unit.value_or(given) : given, key.scaled);
  problem.scale = options.free_scale ? std::nullopt : std::optional(given);
  problem.variance = inquiry.noise[key.squared ? 1 : 0];
  if (const Matrix& start = inquiry.starts[key.squared ? 1 : 0];
      start.cols() == key.dim && key.space == Space::flat)
    problem.start = &start;
  problem.one_sided = options.blunders == Blunders::too_long;
  problem.anchoring = inquiry.anchoring;
  problem.offsets_asked = key.offsets == options.offsets;
  // The excess was worked out from plain distances, at the given scale.
  const bool alike =
      !key.squared && std::abs(problem.model.unit() / given - 1) < kPriors.largest_effect;
  if (key.offsets != Offsets::none && alike) problem.excess = excess;
  problem.common_expected =
      options.offsets == Offsets::common || (problem.excess > 0 && !key.scaled);
  if (key.offsets == Offsets::per_point) problem.anchors = anchors;
  for (std::size_t k = 0; key.owners != Owners::all && k < anchors.size(); ++k)
    problem.constraints.plain.push_back(
        static_cast<char>((anchors[k] != 0) == (key.owners == Owners::tags)));
  const Matrix& known = inquiry.anchoring->known;
  if (known.cols() != surface->outer_dim() || (key.space != Space::flat && !options.radius)) {
    return problem;
  }
  Indices held;
  problem.constraints.holds.assign(known.rows(), Hold::nothing);
  for (Index point = 0; point < known.rows(); ++point) {
    problem.hold(point, true);
    if (inquiry.anchoring->whole(point) && inquiry.network.links(point).size() > 0)
      held.push_back(point);
  }
  Values axes;
  const Index spanned = held.empty() ? -1 : spanned_axes(known, held, surface->slides(), axes);
  // A side tells the two images in a plane apart, unless that stands upright.
  const bool sided = inquiry.anchoring->sided() && spanned >= 0 && std::abs(axes.back()) > 0.1;
  problem.constraints.framed = spanned + (sided ? 1 : 0) >= known.cols();
  return problem;
}

}  // namespace edmfix::detail
