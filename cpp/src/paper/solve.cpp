#include "paper/solve.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "core/text.hpp"
#include "exact/choose.hpp"
#include "exact/settle.hpp"
#include "findings/findings.hpp"
#include "paper/cuts.hpp"
#include "paper/windows.hpp"

namespace edmfix::detail {
namespace {

constexpr const char* kAutomatic = "auto";

struct Pairing {
  const Cut& cut;
  const Reduction& reduction;
};

Pairing pairing_named(const std::string& method) {
  if (method == "biev") return {kBisection, kExposing};
  if (method == "mbfv") return {kMultiblock, kFacial};
  if (method == "sbgt") return {kSmallblock, kGale};
  for (const Cut* cut : {&kBisection, &kMultiblock, &kSmallblock}) {
    for (const Reduction* reduction : {&kExposing, &kFacial, &kGale}) {
      if (method == std::string(cut->name) + "+" + reduction->name) return {*cut, *reduction};
    }
  }
  throw InputError("unknown method '" + method +
                   "'; use auto, biev, mbfv, sbgt, or a pair of bisection, multiblock or "
                   "smallblock with exposing, facial or gale");
}

std::string entry_count(std::size_t count) {
  return counted(static_cast<Index>(count), "entry", "entries");
}

// One method's work on one reading of a table, and its story.
class MethodRun {
 public:
  MethodRun(Pairing pairing, const Table& table, Control& control)
      : pairing_(pairing), table_(table), control_(control) {}

  /// One error anywhere, or more if each block can isolate its own.
  std::optional<Result> by_own_blocks(Dimension dimension) {
    FrameSearch search(table_, dimension, control_, trace_);
    std::optional<Frame> frame = search.core();
    if (!frame) return std::nullopt;
    const std::vector<Repair>& repairs = frame->diagnosis.repairs;
    Indices witnesses;
    if (repairs.empty() || (repairs.size() == 1 && repairs[0].low == repairs[0].high)) {
      if (!repairs.empty()) {
        tell("overlap", "Verifying the overlap isolated entry " + first_entry(repairs) + ".");
      }
      Settlement first = attempt(*frame);
      if (first.result) return std::move(first.result);
      witnesses = std::move(first.witnesses);
    }

    // As in `solve_exact`, one error hides behind at most one mirror image for each dimension.
    search.add(witnesses);
    for (Index round = 0; round <= dimension.most + 2; ++round) {
      frame = search.all_points();
      if (!frame) break;
      tell_of_search(*frame);
      Settlement again = attempt(*frame);
      if (again.result) return std::move(again.result);
      if (!search.add(again.witnesses)) break;
    }
    return std::nullopt;
  }

  /// Several errors in a small table, all outside the band of the paper's sliding windows.
  std::optional<Result> by_windows(Index dim) {
    std::optional<Chain> chain = chain_windows(table_, dim, pairing_.reduction, trace_);
    if (!chain) return std::nullopt;
    trace_.steps.push_back("Found no verified overlap, and slid a window of " +
                           std::to_string(dim + 2) + " points along the diagonal.");
    if (&pairing_.cut == &kSmallblock) {
      trace_.steps.push_back(std::string(pairing_.reduction.story) + ".");
      return verdict(chain->frame).result;
    }
    located_by_ = std::string(kSmallblock.name) + "+" + pairing_.reduction.name;
    tell("search", "The windows' points contradict " + entry_count(chain->repairs.size()) +
                       "; went on with the patched table.");
    return attempt(std::move(chain->frame), chain->repairs).result;
  }

  /// Errors that a search has located. The verdict is the search's, the points are the method's.
  std::optional<Result> after_search(Result located) {
    located_by_ = located.method;
    if (located.status == Status::ambiguous) {
      tell("search",
           "A search by consensus found several repairs of several entries, so there is "
           "no one table to run the method on.");
      located.points.setConstant(kNaN);
      located.trace = std::move(trace_);
      return located;
    }
    if (located.points.hasNaN()) return std::nullopt;
    std::vector<Repair> patches;
    for (const Error& error : located.errors) {
      const double value = table_.to_squared(error.corrected);
      if (error.i != error.j) patches.push_back({error.i, error.j, value, value});
    }
    tell("search", "The blocks could not isolate the errors. A search by consensus located " +
                       entry_count(patches.size()) + "; went on with the patched table.");
    std::optional<Frame> frame = frame_of_located(located);
    if (!frame) return std::nullopt;
    Indices unused;
    const std::optional<Matrix> points = run_blocks(*frame, patches, unused);
    if (!points) return std::nullopt;
    const auto limit = static_cast<Index>(located.edits.size());
    const ScanResult found =
        scan(table_.source(), exact_scan(table_, *points, frame->tolerance, limit), control_);
    const auto same_cell = [](const Cell& cell, const Edit& edit) {
      return cell.row == edit.row && cell.column == edit.column;
    };
    if (found.overflow || !std::equal(found.misfits.begin(), found.misfits.end(),
                                      located.edits.begin(), located.edits.end(), same_cell)) {
      return std::nullopt;
    }
    located.points = centred(*points, located.dim);
    return finish(std::move(located));
  }

 private:
  std::string first_entry(const std::vector<Repair>& repairs) const {
    return entry_name(table_, repairs[0].i, repairs[0].j);
  }

  void tell(const char* caught, std::string step) {
    trace_.caught = caught;
    trace_.steps.push_back(std::move(step));
  }

  void tell_of_search(const Frame& frame) {
    const std::vector<Repair>& repairs = frame.diagnosis.repairs;
    located_by_ = repairs.empty() ? "" : kAutomatic;
    const std::string found = repairs.empty() ? "found no wrong entry among them"
                                              : "patched entry " + first_entry(repairs);
    tell(repairs.empty() ? "" : "search",
         "Hard case: the blocks alone could not isolate an error. The search gathered " +
             std::to_string(frame.core.size()) + " points that span the rest, and " + found + ".");
  }

  /// A core and its points, on as many axes as they span, from a search's points.
  std::optional<Frame> frame_of_located(const Result& located) const {
    const Matrix& all = located.points;
    const double scale = 4 * all.rowwise().squaredNorm().maxCoeff();
    Frame frame = frame_of(table_, all, located.dim, {table_.epsilon(), scale, located.dim});
    const Matrix core = take_rows(all, frame.core);
    Matrix block(core.rows(), core.rows());
    for (Index a = 0; a < core.rows(); ++a) {
      block.col(a) = (core.rowwise() - core.row(a)).rowwise().squaredNorm();
    }
    std::optional<Matrix> points = embed_block(block, located.dim, frame.tolerance);
    if (!points) return std::nullopt;
    frame.points = std::move(*points);
    return frame;
  }

  std::optional<Matrix> run_blocks(const Frame& frame, const std::vector<Repair>& patches,
                                   Indices& witnesses) {
    Division division(table_, frame, patches, pairing_.cut.spare, control_, trace_);
    if (!division.overlap_face()) return std::nullopt;
    trace_.steps.push_back("Cut the table into " + std::string(pairing_.cut.story) +
                           " that share a verified overlap of " +
                           named_points(table_, united(division.overlap(), {})) + ".");
    std::optional<Matrix> points = pairing_.cut.points(division, pairing_.reduction);
    witnesses = division.witnesses();
    if (!points) return std::nullopt;
    trace_.steps.push_back(std::string(pairing_.reduction.story) + ".");
    return centred(*points, points->cols());
  }

  Settlement attempt(Frame frame, const std::vector<Repair>& patches) {
    Indices witnesses;
    std::optional<Matrix> points = run_blocks(frame, patches, witnesses);
    if (!points) return {std::nullopt, witnesses};
    frame.points = std::move(*points);
    return verdict(frame);
  }

  /// With the first of the core's repairs, if it needs one.
  Settlement attempt(const Frame& frame) {
    const std::vector<Repair>& repairs = frame.diagnosis.repairs;
    return attempt(frame, {repairs.begin(), repairs.begin() + (repairs.empty() ? 0 : 1)});
  }

  Settlement verdict(const Frame& frame) {
    Settlement settlement = settle(table_, frame, control_);
    if (!settlement.result) return settlement;
    Indices doubted = doubtful_ends(frame, settlement.result->errors);
    if (!doubted.empty()) return {std::nullopt, std::move(doubted)};
    return {finish(std::move(*settlement.result)), {}};
  }

  /// A block may absorb a small error into a point, so that another of the point's entries stands
  /// out instead. An error is believed only if both its points fit the core's other distances.
  Indices doubtful_ends(const Frame& frame, const std::vector<Error>& errors) {
    const auto wrong = [&](Index i, Index j) {
      const std::pair<Index, Index> pair = std::minmax(i, j);
      const auto found = std::lower_bound(
          errors.begin(), errors.end(), pair,
          [](const Error& error, const auto& key) { return std::pair(error.i, error.j) < key; });
      return found != errors.end() && std::pair(found->i, found->j) == pair;
    };
    Indices ends;
    for (const Error& error : errors) ends.insert(ends.end(), {error.i, error.j});
    for (const Index end : united(ends, {})) {
      control_.poll();
      if (std::binary_search(frame.core.begin(), frame.core.end(), end)) continue;
      Indices members = frame.core;
      members.push_back(end);
      const Matrix block = table_.block(members);
      for (Index a = 0; a + 1 < block.rows(); ++a) {
        const double fitted = (frame.points.row(members[a]) - frame.points.row(end)).squaredNorm();
        const double misfit = std::abs(block(a, block.rows() - 1) - fitted);
        if (misfit > frame.tolerance.block() && !wrong(members[a], end)) return {end};
      }
    }
    return {};
  }

  Result finish(Result result) {
    const bool found = !result.errors.empty() || !result.candidates.empty();
    if (!found || trace_.caught.empty()) trace_.caught = found ? "scan" : "";
    trace_.steps.push_back(trace_.caught == "scan"
                               ? "No block was bad; the scan of the whole table found the error."
                               : "Held the whole table against the points.");
    result.trace = std::move(trace_);
    result.method = located_by_;
    return result;
  }

  Pairing pairing_;
  const Table& table_;
  Control& control_;
  Trace trace_;
  /// The method that took over, if one did.
  std::string located_by_;
};

// The result's `method` is empty unless another method took over.
Result run_method(const Table& table, const Options& options, const Locator& search,
                  Control& control) {
  const Pairing pairing = pairing_named(options.method);
  const std::string scope = "'" + options.method + "' is for exact, complete tables";
  const auto refusal = [&](const std::string& cause) {
    return InputError("method " + scope + ", but " + cause + "; use method 'auto'");
  };
  if (options.noise.value_or(0) > 0) throw refusal("noise is " + to_text(*options.noise));
  if (table.source().cells() != nullptr) throw refusal("this one is sparse");

  const ExactSolver solver = [&](const Table& reading, Dimension dimension, Control& shared) {
    return MethodRun(pairing, reading, shared).by_own_blocks(dimension);
  };
  std::optional<Result> result = best_exact(table, options, control, solver);
  if (result) return std::move(*result);
  Table reading = table;
  if (options.dim) {
    for (const bool squared : allowed_readings(options)) {
      reading.set_squared(squared);
      result = MethodRun(pairing, reading, control).by_windows(*options.dim);
      if (result) return std::move(*result);
    }
  } else {
    result = exact_without_evidence(table, options, control, solver);
    if (result) return std::move(*result);
  }

  Options exact = options;
  exact.noise = 0;
  Result located = search(table, exact, control);
  located.method = kAutomatic;
  if (located.status == Status::inconsistent) {
    remark(located, "Method " + scope + "; 'auto' also handles noise.");
    return located;
  }
  reading.set_squared(located.squared);
  result = MethodRun(pairing, reading, control).after_search(std::move(located));
  if (!result) throw refusal("its blocks meet gaps or misfits that no repair removes");
  return std::move(*result);
}

}  // namespace

Result solve_with_method(const Table& table, const Options& options, const Locator& search,
                         Control& control) {
  Result result = run_method(table, options, search, control);
  if (result.method.empty()) {
    result.method = options.method;
  } else {
    remark(result, "The blocks of '" + options.method +
                       "' could not isolate the errors, so it handed over to '" + result.method +
                       "'.");
  }
  return result;
}

}  // namespace edmfix::detail
