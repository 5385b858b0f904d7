#include "core/conjugate_gradients.hpp"

#include "check.hpp"

namespace {

using edmfix::Index;
using edmfix::detail::conjugate_gradients;
using edmfix::detail::Values;

constexpr Index kNodes = 40;

// The Laplacian of a chain of unit springs.
Values chain(const Values& x) {
  Values forces(kNodes, 0);
  for (Index k = 0; k + 1 < kNodes; ++k) {
    forces[k] += x[k] - x[k + 1];
    forces[k + 1] += x[k + 1] - x[k];
  }
  return forces;
}

Values pull_on_the_ends() {
  Values pull(kNodes, 0);
  pull.front() = -1;
  pull.back() = 1;
  return pull;
}

}  // namespace

TEST(a_free_chain_that_is_pulled_apart_stretches_each_spring_alike) {
  const auto x = conjugate_gradients(chain, Values(kNodes, 2), pull_on_the_ends(), 1e-12, 200);
  CHECK(x.has_value());
  const Values places = x.value_or(Values(kNodes, 0));
  for (Index k = 0; k + 1 < kNodes; ++k) CHECK_NEAR(places[k + 1] - places[k], 1, 1e-9);
}

TEST(an_unknown_without_a_diagonal_is_held_at_zero) {
  Values diagonal(kNodes, 2);
  diagonal[0] = 0;
  const Values places = conjugate_gradients(chain, diagonal, pull_on_the_ends(), 1e-12, 200)
                            .value_or(Values(kNodes, 0));
  for (Index k = 0; k < kNodes; ++k) CHECK_NEAR(places[k], static_cast<double>(k), 1e-7);
}

TEST(too_few_iterations_give_no_solution) {
  CHECK(!conjugate_gradients(chain, Values(kNodes, 2), pull_on_the_ends(), 1e-12, kNodes / 4));
}
