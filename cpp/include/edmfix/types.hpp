// The types and exceptions that the whole library shares.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace edmfix {

/// A 0-based point number or a count.
using Index = Eigen::Index;
using Indices = std::vector<Index>;

/// Row-major, so that each point of a configuration is contiguous. Unaligned, so that a caller
/// compiled with other vector flags frees it the way the library allocated it.
using Matrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor | Eigen::DontAlign>;
using Vector = Eigen::VectorXd;

/// Where the points lie. On the sphere, distances run along great circles.
enum class Space : std::uint8_t { flat, sphere };

/// One stored number of a table, with its place.
struct Cell {
  Index row = 0;
  Index column = 0;
  double value = 0;
};

/// The input is no distance matrix, or an option makes no sense for it.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// `Options::progress` asked to stop.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("interrupted") {}
};

}  // namespace edmfix
