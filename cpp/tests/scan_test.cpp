// The scan against a plain loop, for every instruction set, layout and kind of tolerance.
#include "scan/scan.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <iterator>
#include <limits>
#include <random>
#include <vector>

#include "check.hpp"
#include "core/tolerance.hpp"
#include "scan/checksums.hpp"
#include "scan/scanner.hpp"
#include "table/layout.hpp"

namespace edmfix::detail::scan_test {
namespace {

// The loop at the width of AVX-512, in instructions that any processor has.
namespace eight_lanes {
#define EDMFIX_TARGET
constexpr int kWidth = 8;
constexpr int kRegisters = 32;
using Doubles = std::array<double, kWidth>;
template <typename Lane>
Doubles each(const Lane& lane) {
  Doubles v{};
  for (int k = 0; k < kWidth; ++k) v[k] = lane(k);
  return v;
}
#define LANEWISE(name, value)                        \
  Doubles name(const Doubles& a, const Doubles& b) { \
    return each([&](int k) { return value; });       \
  }
LANEWISE(add, a[k] + b[k])
LANEWISE(subtract, a[k] - b[k])
LANEWISE(multiply, a[k] * b[k])
LANEWISE(smaller, std::min(b[k], a[k]))
LANEWISE(larger, std::max(b[k], a[k]))
LANEWISE(larger_size, std::max(b[k], std::abs(a[k])))
Doubles multiply_add(const Doubles& a, const Doubles& b, const Doubles& c) {
  return add(multiply(a, b), c);
}
Doubles broadcast(double x) {
  return each([&](int) { return x; });
}
template <typename T>
Doubles load(const T* from) {
  return each([&](int k) { return from[k]; });
}
void store(double* to, const Doubles& v) { std::copy(v.begin(), v.end(), to); }
unsigned exceeds(const Doubles& a, const Doubles& b) {
  unsigned bits = 0;
  for (int k = 0; k < kWidth; ++k) bits |= (a[k] > b[k] ? 1U : 0U) << k;
  return bits;
}
void transpose(Doubles* v) {
  for (int i = 0; i < kWidth; ++i) {
    for (int j = 0; j < i; ++j) std::swap(v[i][j], v[j][i]);
  }
}
#include "scan/sieve_loop.inc"
}  // namespace eight_lanes

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

std::vector<Sieve> all_sieves() {
  std::vector<Sieve> sieves{eight_lanes::kSieve};
  for (const Instructions set : supported_instructions()) sieves.push_back(sieve_for(set));
  return sieves;
}

Control control_with(int threads) {
  Options options;
  options.threads = threads;
  return Control(options);
}

bool same(const std::vector<Cell>& a, const std::vector<Cell>& b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const Cell& x, const Cell& y) {
    return x.row == y.row && x.column == y.column && x.value == y.value;
  });
}

// Points on an integer grid, so that the plain loop's squared distances are exact. The cells hold
// small noise, large errors and every special value, and survive conversion to float.
struct Problem {
  Problem(Index size, Index dim, bool squared, Blank blank, bool varies, unsigned seed)
      : n(size), points(size, dim), cells(size * size) {
    std::mt19937 random(seed);
    for (Index k = 0; k < n * dim; ++k) points.data()[k] = static_cast<int>(random() % 21) - 10;
    const std::vector<double> odd{kNan, -kNan, kInfinity, -kInfinity, 0.0, -0.0, -1e-9, 1e30};
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        const double s = squared_distance(i, j);
        double cell = squared ? s : std::sqrt(s);
        if (blank == (j < i ? Blank::lower : Blank::upper) && random() % 16 != 0) cell = 0;
        const auto draw = random() % 64;
        if (draw == 0) cell = odd[random() % odd.size()];
        if (draw == 1) cell = -cell;
        if (draw >= 2 && draw < 6) cell += static_cast<double>(random() % 1000) / 997 - 0.5;
        cells[i * n + j] = static_cast<float>(cell);
      }
    }
    if (n > 20 && dim > 0) points.row(n / 3).setConstant(kNan);
    request = {&points, squared, blank, {0.03, varies ? 1e-3 : 0, varies ? 1e-6 : 0, 0.07}, n * n};
  }
  Problem(const Problem&) = delete;

  double squared_distance(Index i, Index j) const {
    double s = 0;
    for (Index k = 0; k < points.cols(); ++k) s += std::pow(points(i, k) - points(j, k), 2);
    return s;
  }

  std::vector<Cell> plain_loop(bool upper_only = false) const {
    std::vector<Cell> misfits;
    const ScanTolerance& t = request.tolerance;
    for (Index i = 0; i < n; ++i) {
      for (Index j = upper_only ? i + 1 : 0; j < n; ++j) {
        const double cell = cells[i * n + j];
        const double s = squared_distance(i, j);
        if (std::isnan(cell) || std::isnan(s)) continue;
        if (cell == 0 && request.blank == (j < i ? Blank::lower : Blank::upper)) continue;
        const double x = request.squared ? cell : cell * cell;
        const double m = std::max(0.0, std::min(x, s));
        const bool close = (x - s) * (x - s) <= t.constant + t.linear * m + t.quadratic * m * m;
        const bool fits =
            i == j ? std::abs(x) <= t.diagonal : close && (request.squared || cell >= 0);
        if (!fits) misfits.push_back({i, j, cell});
      }
    }
    return misfits;
  }

  std::vector<double> condensed() const {
    std::vector<double> upper;
    for (Index i = 0; i < n; ++i) {
      for (Index j = i + 1; j < n; ++j) upper.push_back(cells[i * n + j]);
    }
    return upper;
  }

  Index n;
  Matrix points;
  std::vector<double> cells;
  ScanRequest request;
};

void check_layouts(const Problem& problem) {
  const Index n = problem.n;
  const std::vector<Cell> expected = problem.plain_loop();
  const std::vector<Cell> expected_upper = problem.plain_loop(true);
  const std::vector<float> floats(problem.cells.begin(), problem.cells.end());
  const std::vector<double> reversed(problem.cells.rbegin(), problem.cells.rend());
  const std::vector<double> condensed = problem.condensed();
  std::vector<double> transposed(n * n);
  for (Index k = 0; k < n * n; ++k) transposed[k] = problem.cells[k % n * n + k / n];

  Control control = control_with(1);
  for (const Sieve& sieve : all_sieves()) {
    Scanner scanner(problem.request, sieve);
    const auto misfits = [&](Numbers numbers, Index row_stride, Index column_stride) {
      return scanner.scan(Block{numbers, {0, n}, {0, n}, row_stride, column_stride}, control)
          .misfits;
    };
    CHECK(same(misfits(problem.cells.data(), n, 1), expected));
    CHECK(same(misfits(floats.data(), n, 1), expected));
    CHECK(same(misfits(transposed.data(), 1, n), expected));
    CHECK(same(misfits(&reversed.back(), -n, -1), expected));
    const Piece whole{condensed.data(), {0, n * (n - 1) / 2}};
    CHECK(same(scanner.scan(whole, control).misfits, expected_upper));
  }
}

TEST(every_sieve_agrees_with_a_plain_loop) {
  unsigned seed = 0;
  for (const Index dim : {0, 1, 2, 3, 4, 5, 6, 17}) {
    for (const bool squared : {true, false}) {
      for (const bool varies : {false, true}) {
        for (const Blank blank : {Blank::none, Blank::lower, Blank::upper}) {
          ++seed;
          check_layouts(Problem(1 + seed * 7 % 61, dim, squared, blank, varies, seed));
        }
      }
    }
  }
}

TEST(tables_of_several_tiles_and_bands_agree_with_a_plain_loop) {
  const Problem problem(603, 3, true, Blank::none, false, 1);
  check_layouts(problem);
  const std::vector<Cell> expected = problem.plain_loop();
  CHECK(expected.size() > 10000);
  for (const int threads : {2, 7}) {
    Control control = control_with(threads);
    const auto source = ArraySource::square(problem.cells.data(), problem.n, problem.n);
    CHECK(same(scan(source, problem.request, control).misfits, expected));
  }
}

// An exact table with a far point and two that coincide, under the exact way's own tolerance.
template <typename T>
struct Exact {
  Exact(Index size, Index dim, bool squared) : n(size), points(size, dim), cells(size * size) {
    std::normal_distribution<double> normal;
    for (Index k = 0; k < points.size(); ++k) points.data()[k] = normal(random);
    points.row(7) *= 5;
    points.row(n - 9) = points.row(3);
    double scale = 0;
    for (Index k = 0; k < n * n; ++k) scale = std::max(scale, distance(k / n, k % n));
    bound = Tolerance(std::numeric_limits<T>::epsilon(), scale, dim).scan();
    request = {&points, squared, Blank::none, {bound * bound, 0, 0, bound}, n * n};
    for (Index k = 0; k < n * n; ++k) cells[k] = entry(distance(k / n, k % n));
  }

  double distance(Index i, Index j) const { return (points.row(i) - points.row(j)).squaredNorm(); }
  T entry(double s) const { return static_cast<T>(request.squared ? s : std::sqrt(s)); }
  void plant(Index i, Index j, T value) {
    cells[i * n + j] = value;
    if (!std::isnan(value)) planted.push_back({i, j, value});
  }
  void shift(Index i, Index j, double bounds) {
    plant(i, j, entry(distance(i, j) + bounds * bound));
  }

  void check_every_layout() {
    std::sort(planted.begin(), planted.end(), RowMajorOrder());
    std::vector<Cell> upper;
    std::copy_if(planted.begin(), planted.end(), std::back_inserter(upper),
                 [](const Cell& cell) { return cell.row < cell.column; });
    std::vector<T> condensed, triangle(n * n);
    for (Index k = 0; k < n * n; ++k) {
      if (k / n < k % n) condensed.push_back(triangle[k] = cells[k]);
    }
    const std::vector<T> reversed(cells.rbegin(), cells.rend());
    std::vector<T> by_columns(n * n);
    for (Index k = 0; k < n * n; ++k) by_columns[k] = triangle[k % n * n + k / n];
    ScanRequest blank = request;
    blank.blank = Blank::lower;
    Control control = control_with(2);
    for (const Sieve& sieve : all_sieves()) {
      const auto misfits = [&](const ScanRequest& asked, const T* data, Index down, Index across) {
        return Scanner(asked, sieve)
            .scan(Block{data, {0, n}, {0, n}, down, across}, control)
            .misfits;
      };
      CHECK(same(misfits(request, cells.data(), n, 1), planted));
      CHECK(same(misfits(request, &reversed.back(), -n, -1), planted));
      CHECK(same(misfits(blank, triangle.data(), n, 1), upper));
      CHECK(same(misfits(blank, by_columns.data(), 1, n), upper));
      const Piece whole{condensed.data(), {0, n * (n - 1) / 2}};
      CHECK(same(Scanner(request, sieve).scan(whole, control).misfits, upper));
    }
  }

  Index n;
  std::mt19937 random{11};
  Matrix points;
  std::vector<T> cells;
  std::vector<Cell> planted;
  double bound = 0;
  ScanRequest request;
};

template <typename T>
void check_faults(Index dim, bool squared) {
  const Index n = 803;
  Exact<T> table(n, dim, squared);
  const auto& weights = checksum_weights();
  // Each lies in a strip of its own, where no other fault gives it away.
  table.shift(9, 600, 1.05);
  table.shift(700, 20, -1.05);
  table.shift(41, 41, 1.05);
  table.shift(802, 801, 2);
  table.shift(50, 520, 2);  // They cancel in a plain sum of the row,
  table.shift(50, 521, -2);
  table.shift(66, 530, 9 * weights[31]);  // in its weighted sum,
  table.shift(66, 543, -9 * weights[18]);
  table.shift(80, 560, 2);  // and in the column's.
  table.shift(81, 560, 2);
  const T first = table.cells[100 * n + 570];
  table.plant(100, 570, table.cells[100 * n + 7]);
  table.plant(100, 7, first);
  table.plant(120, 580, -table.cells[120 * n + 580]);
  if (!squared) table.plant(3, n - 9, static_cast<T>(-1e-30));
  table.plant(140, 590, std::numeric_limits<T>::infinity());
  table.plant(160, 610, std::numeric_limits<T>::quiet_NaN());
  table.shift(160, 611, 1.05);
  table.shift(180, 610, 1.05);
  table.cells[200 * n + 620] = table.entry(table.distance(200, 620) + 0.9 * table.bound);
  table.check_every_layout();
}

TEST(checksums_hide_no_wrong_cell) {
  check_faults<double>(1, true);
  check_faults<double>(24, false);
  check_faults<float>(3, true);
  check_faults<float>(2, false);
}

std::atomic<Index> sifted;

Sieve counting_sieve() {
  Sieve counting = sieve_for(Instructions::baseline);
  counting.sift = [](const Strip& strip, const Mesh& mesh, std::int32_t* listed) {
    sifted += kStripRows * strip.columns;
    return sieve_for(Instructions::baseline).sift(strip, mesh, listed);
  };
  return counting;
}

TEST(checksums_spare_good_cells_and_give_way_to_many_errors) {
  const Index n = 1024;
  Exact<double> table(n, 5, true);
  const Sieve counting = counting_sieve();
  Control control = control_with(1);
  const Block whole{table.cells.data(), {0, n}, {0, n}, n, 1};
  CHECK(Scanner(table.request, counting).scan(whole, control).misfits.empty() && sifted == 0);
  for (Index k = 5; k < n * n; k += 97) table.shift(k / n, k % n, 3);
  CHECK(same(Scanner(table.request, counting).scan(whole, control).misfits, table.planted));
  CHECK(sifted <= n * n);
}

TEST(a_tall_band_in_many_dimensions_spares_good_cells_and_hides_no_wrong_one) {
  const Index dim = 60, height = most_summed_rows(dim), n = 3 * height;
  std::mt19937 random(5);
  std::normal_distribution<double> normal;
  Matrix points(n, dim);
  for (Index k = 0; k < points.size(); ++k) points.data()[k] = normal(random);
  std::vector<double> cells(n * kRun);
  for (Index k = 0; k < n * kRun; ++k)
    cells[k] = (points.row(k / kRun) - points.row(k % kRun)).squaredNorm();
  const double scale = *std::max_element(cells.begin(), cells.end());
  const double bound = Tolerance(std::numeric_limits<double>::epsilon(), scale, dim).scan();
  const ScanRequest request{&points, true, Blank::none, {bound * bound, 0, 0, bound}, n};
  const Block block{cells.data(), {0, n}, {0, kRun}, kRun, 1};
  Control control = control_with(1);
  sifted = 0;
  CHECK(Scanner(request, counting_sieve()).scan(block, control).misfits.empty() && sifted == 0);
  // These cancel in their row's sum, so only the columns' sums can show them.
  const Index row = height - 3;
  std::vector<Cell> planted;
  for (const auto& [column, other] : {std::pair(18, 31), std::pair(31, 18)}) {
    double& cell = cells[row * kRun + column];
    cell += (column < other ? 1.05 : -1.05) * bound * checksum_weights()[other];
    planted.push_back({row, column, cell});
  }
  for (const Sieve& sieve : all_sieves())
    CHECK(same(Scanner(request, sieve).scan(block, control).misfits, planted));
}

// A vector passes as a whole unless one of its cells is suspect, so each must speak for itself,
// whichever kind of NaN its neighbours hold.
TEST(a_lone_wrong_cell_is_found_wherever_it_lies) {
  const Index n = 219;
  for (const Index dim : {1, 40}) {
    Matrix points = Matrix::Zero(n, dim);
    points.col(dim - 1) = Vector::LinSpaced(n, 0, n - 1);
    const ScanRequest request{&points, false, Blank::none, {1e-6}, n * n};
    std::vector<double> cells(n * n);
    for (Index k = 0; k < n * n; ++k) {
      cells[k] =
          k % 5 == 0 ? std::numeric_limits<double>::signaling_NaN() : std::abs(k / n - k % n);
    }
    std::vector<Cell> expected;
    for (Index k = 1; k < n * n; k += 331) {
      cells[k] = k % 2 == 0 && k / n != k % n ? -std::abs(k / n - k % n) : 0.5;
      expected.push_back({k / n, k % n, cells[k]});
    }
    Control control = control_with(1);
    for (const Sieve& sieve : all_sieves()) {
      const Block by_rows{cells.data(), {0, n}, {0, n}, n, 1};
      CHECK(same(Scanner(request, sieve).scan(by_rows, control).misfits, expected));
    }
  }
}

// With a tolerance of a few roundings, many cells lie where the sieves' arithmetic differs.
TEST(sieves_agree_on_cells_at_the_edge_of_the_tolerance) {
  const Index n = 90;
  std::mt19937 random(5);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Matrix points(n, 5);
  for (Index k = 0; k < points.size(); ++k) points.data()[k] = uniform(random);
  const double bound = 1e-13;
  std::vector<double> cells(n * n);
  for (Index k = 0; k < n * n; ++k) {
    const double s = (points.row(k / n) - points.row(k % n)).squaredNorm();
    cells[k] = s + bound * (k % 2 == 0 ? 1 : -1) * (1 + uniform(random) / 100);
  }
  Control control = control_with(1);
  for (const double linear : {0.0, 1e-30}) {
    const ScanRequest request{&points, true, Blank::none, {bound * bound, linear, 0, 1}, n * n};
    // A block of one column is narrower than any panel, and so meets the exact test alone.
    ScanResult exact;
    for (Index j = 0; j < n; ++j) {
      const Block column{cells.data() + j, {0, n}, {j, j + 1}, n, 1};
      merge_misfits(exact, Scanner(request).scan(column, control), request.limit);
    }
    sort_misfits(exact.misfits);
    CHECK(exact.misfits.size() > n * n / 4 && exact.misfits.size() < n * n * 3 / 4);
    for (const Sieve& sieve : all_sieves()) {
      const Block whole{cells.data(), {0, n}, {0, n}, n, 1};
      CHECK(same(Scanner(request, sieve).scan(whole, control).misfits, exact.misfits));
    }
  }
}

TEST(uneven_blocks_and_pieces_add_up_to_the_whole) {
  const Problem problem(75, 2, false, Blank::lower, true, 2);
  const Index n = problem.n;
  const std::vector<double> condensed = problem.condensed();
  const auto length = static_cast<Index>(condensed.size());
  Control control = control_with(1);
  Scanner scanner(problem.request);
  for (const Index step : {1, 7, 29, 74, 1000}) {
    ScanResult blocks;
    for (Index i = 0; i < n; i += step + 3) {
      for (Index j = 0; j < n; j += step) {
        const Block block{problem.cells.data() + i * n + j,
                          {i, std::min(n, i + step + 3)},
                          {j, std::min(n, j + step)},
                          n,
                          1};
        merge_misfits(blocks, scanner.scan(block, control), n * n);
      }
    }
    sort_misfits(blocks.misfits);
    CHECK(same(blocks.misfits, problem.plain_loop()));

    ScanResult pieces;
    for (Index first = 0; first < length; first += step) {
      const Piece piece{condensed.data() + first, {first, std::min(length, first + step)}};
      merge_misfits(pieces, scanner.scan(piece, control), n * n);
    }
    CHECK(same(pieces.misfits, problem.plain_loop(true)));
  }
}

TEST(the_scan_gives_up_just_past_its_limit) {
  Problem problem(40, 3, true, Blank::none, false, 3);
  const auto array = ArraySource::square(problem.cells.data(), problem.n, problem.n);
  const CallbackSource callback(problem.n, [&](const Indices& rows, const Indices& columns,
                                               double* out) { array.read(rows, columns, out); });
  const std::vector<Cell> expected = problem.plain_loop();
  Control control = control_with(2);
  for (const Source* source : std::vector<const Source*>{&array, &callback}) {
    problem.request.limit = static_cast<Index>(expected.size());
    const ScanResult within = scan(*source, problem.request, control);
    CHECK(!within.overflow && same(within.misfits, expected));
    --problem.request.limit;
    const ScanResult past = scan(*source, problem.request, control);
    CHECK(past.overflow && past.misfits.empty());
  }
}

TEST(a_symmetric_source_of_the_callers_gives_each_pair_once) {
  struct Mirrored : CallbackSource {
    using CallbackSource::CallbackSource;
    bool symmetric() const override { return true; }
  };
  Problem problem(33, 2, true, Blank::none, false, 4);
  const std::vector<double> upper = problem.condensed();
  const auto array = ArraySource::condensed(upper.data(), static_cast<Index>(upper.size()));
  const Mirrored source(problem.n, [&](const Indices& rows, const Indices& columns, double* out) {
    array.read(rows, columns, out);
  });
  const std::vector<Cell> expected = problem.plain_loop(true);
  problem.request.limit = static_cast<Index>(expected.size());
  Control control = control_with(1);
  CHECK(same(scan(source, problem.request, control).misfits, expected));
}

TEST(integer_cells_are_scanned_in_place) {
  const Index n = 50;
  Matrix points(n, 1);
  std::vector<std::uint8_t> cells(n * n);
  for (Index i = 0; i < n; ++i) points(i, 0) = 5 * static_cast<double>(i);
  for (Index k = 0; k < n * n; ++k) cells[k] = 5 * std::abs(k / n - k % n);
  cells[3 * n + 41] = 255;
  Control control = control_with(1);
  const ScanRequest request{&points, false, Blank::none, {1e-6}, 10};
  CHECK(same(scan(ArraySource::square(cells.data(), n, n), request, control).misfits,
             {{3, 41, 255}}));
}

TEST(positions_past_32_bits_name_the_right_cells) {
  const Index n = 200000;
  Matrix points(n, 1);
  for (Index i = 0; i < n; ++i) points(i, 0) = static_cast<double>(i);
  const ScanRequest request{&points, false, Blank::none, {1e-2}, 10};
  // The last three rows, (n-4, n-3) to (n-2, n-1), with cell (n-3, n-1) wrong.
  const std::vector<double> last{1, 2, 3, 1, 9, 1};
  const Index length = 19999900000;
  Control control = control_with(1);
  CHECK(same(Scanner(request).scan(Piece{last.data(), {length - 6, length}}, control).misfits,
             {{n - 3, n - 1, 9}}));
}

}  // namespace
}  // namespace edmfix::detail::scan_test
