#include <utility>

#include "edmfix/sources.hpp"
#include "table/layout.hpp"

namespace edmfix {

CallbackSource::CallbackSource(Index n, Read read, double epsilon)
    : n_(n), read_(std::move(read)), epsilon_(epsilon) {
  detail::check_table_size(n);
  if (!read_) throw InputError("the callback that reads the distances is empty");
}

void CallbackSource::read(const Indices& rows, const Indices& columns, double* out) const {
  if (!rows.empty() && !columns.empty()) read_(rows, columns, out);
}

}  // namespace edmfix
