#include "verdict/automatic.hpp"

#include "exact/choose.hpp"
#include "exact/infer.hpp"
#include "exact/settle.hpp"
#include "verdict/describe.hpp"
#include "verdict/findings.hpp"

namespace edmfix::detail {

Result solve_auto(const Table& table, const Options& options, Control& control) {
  if (table.source().cells() == nullptr) {
    std::optional<Result> result = best_exact(table, options, control, solve_exact);
    if (!result && !options.dim) {
      result = exact_without_evidence(table, options, control, solve_exact);
    }
    if (result) return std::move(*result);
  }
  return inconsistent(table, options.dim.value_or(1), "No exact points explain the distances.");
}

Matrix embed_auto(const Table& table, const Options& options, Control& control) {
  const Index dim = options.dim.value_or(1);
  for (const bool squared : allowed_readings(options)) {
    Table reading = table;
    reading.set_squared(squared);
    Trace trace;
    const auto frame = FrameSearch(reading, {dim, false}, control, trace).all_points();
    if (frame) return frame->points;
  }
  throw InputError("no points in " + dimensions(dim) + " explain the distances");
}

}  // namespace edmfix::detail
