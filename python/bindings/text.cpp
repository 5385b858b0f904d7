// Cuts delimited text into cells and converts the plain numbers among them. NumPy's own text
// parsers take two to three times as long as pandas on short numbers; edmfix._io does the rest.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace py = pybind11;

namespace {

// The same numbers as in edmfix._io.cells.numbers. Python looks at each `unsure` cell, which may
// be a number or a mark in another spelling.
enum class CellKind : std::uint8_t { blank, mark, number, word, unsure };

constexpr std::array<double, 23> kExactPowersOfTen = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr std::size_t kExactDigits = 15;  // 10^15 < 2^53
constexpr std::size_t kLongestNumber = 63;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_line_end(char c) { return c == '\n' || c == '\r'; }
bool is_padding(char c) { return c == ' ' || c == '\t'; }

/// The correctly rounded value of a number such as 1.5e3, whatever the locale.
double convert_long_number(std::string_view text, char decimal) {
  std::array<char, kLongestNumber + 1> copy{};
  text.copy(copy.data(), text.size());
  if (decimal != '.') std::replace(copy.begin(), copy.begin() + text.size(), decimal, '.');
#ifdef __cpp_lib_to_chars
  double value = 0;
  const char* const first = decimal == '.' ? text.data() : copy.data();
  if (std::from_chars(first, first + text.size(), value).ec == std::errc()) return value;
#endif
  const double converted = PyOS_string_to_double(copy.data(), nullptr, nullptr);
  if (PyErr_Occurred() != nullptr) throw py::error_already_set();
  return converted;
}

/// Of what starts with a letter, only such as NA, inf, missing and x are no words.
bool is_label(std::string_view text) {
  const int letter = text[0] | ('a' - 'A');
  if (letter < 'a' || letter > 'z') return false;
  return is_digit(text.back()) ||
         (letter != 'n' && letter != 'i' && letter != 'm' && letter != 'x');
}

/// Sets `value` when the cell is digits with an optional sign, decimal mark and exponent.
CellKind classify_cell(std::string_view text, char decimal, double& value) {
  value = std::numeric_limits<double>::quiet_NaN();
  if (text.empty()) return CellKind::blank;
  if (is_label(text)) return CellKind::word;
  if (text.size() > kLongestNumber) return CellKind::unsure;
  const double sign = text[0] == '-' ? -1 : 1;
  const std::string_view size = text.substr(text[0] == '-' || text[0] == '+' ? 1 : 0);
  std::size_t at = 0;
  std::uint64_t mantissa = 0;  // wraps around only when it is not used
  const auto take_digits = [&] {
    const std::size_t first = at;
    for (; at < size.size() && is_digit(size[at]); ++at) {
      mantissa = mantissa * 10 + static_cast<std::uint64_t>(size[at] - '0');
    }
    return at - first;
  };
  const std::size_t whole = take_digits();
  std::size_t decimals = 0;
  if (at < size.size() && size[at] == decimal) {
    ++at;
    decimals = take_digits();
  }
  if (whole + decimals == 0) {
    const bool missing = text == "NA" || text == "NaN" || text == "nan" || text == "-";
    return missing ? CellKind::mark : CellKind::unsure;
  }
  if (at == size.size() && whole + decimals <= kExactDigits) {
    // Both operands are exact, so the quotient is correctly rounded.
    value = sign * static_cast<double>(mantissa) / kExactPowersOfTen[decimals];
    return CellKind::number;
  }
  if (at < size.size() && (size[at] == 'e' || size[at] == 'E')) {
    ++at;
    if (at < size.size() && (size[at] == '-' || size[at] == '+')) ++at;
    if (take_digits() == 0) return CellKind::unsure;
  }
  if (at < size.size()) return CellKind::unsure;
  value = sign * convert_long_number(size, decimal);
  return CellKind::number;
}

/// Walks over the cells of a text. `delimiter` is one character, or one or two spaces for "runs
/// of at least that many blanks". A cell's span leaves out its padding and its quotes.
class CellWalker {
 public:
  CellWalker(std::string_view text, std::string_view delimiter)
      : text_(text), delimiter_(delimiter[0]), gap_(delimiter[0] == ' ' ? delimiter.size() : 0) {
    for (const char c : {delimiter_, '\t', '\n', '\r'})
      may_end_[static_cast<unsigned char>(c)] = true;
  }

  bool done() const { return at_ >= text_.size(); }

  /// Reads one cell, and returns whether its row goes on.
  bool next(std::size_t& begin, std::size_t& end) {
    at_ = skip_padding(at_);
    if (!take_quoted(begin, end)) {
      begin = at_;
      end = at_;
      while (end < text_.size() && !may_end_[static_cast<unsigned char>(text_[end])]) ++end;
      while (!ends_cell(end)) ++end;
      at_ = end;
    }
    while (begin < end && is_padding(text_[begin])) ++begin;
    while (begin < end && is_padding(text_[end - 1])) --end;
    at_ = skip_padding(at_);
    if (done() || is_line_end(text_[at_])) {
      while (!done() && is_line_end(text_[at_])) ++at_;
      return false;
    }
    if (gap_ == 0) ++at_;
    return true;
  }

 private:
  std::size_t skip_padding(std::size_t at) const {
    while (at < text_.size() && is_padding(text_[at]) && (gap_ > 0 || text_[at] != delimiter_)) {
      ++at;
    }
    return at;
  }

  bool ends_cell(std::size_t at) const {
    if (at >= text_.size() || is_line_end(text_[at])) return true;
    if (gap_ == 0) return text_[at] == delimiter_;
    if (text_[at] != ' ') return text_[at] == '\t';
    return gap_ == 1 || at + 1 == text_.size() || is_padding(text_[at + 1]);
  }

  // A quote that is not closed at the end of a cell is an ordinary character.
  bool take_quoted(std::size_t& begin, std::size_t& end) {
    if (done() || text_[at_] != '"') return false;
    std::size_t close = text_.find('"', at_ + 1);
    while (close < text_.size() - 1 && text_[close + 1] == '"') close = text_.find('"', close + 2);
    if (close == std::string_view::npos) return false;
    if (!ends_cell(close + 1) && !ends_cell(skip_padding(close + 1))) return false;
    begin = at_ + 1;
    end = close;
    at_ = close + 1;
    return true;
  }

  std::string_view text_;
  char delimiter_;
  std::size_t gap_;
  std::size_t at_ = 0;
  std::array<bool, 256> may_end_{};
};

/// Upper bounds on the rows and the cells of a text.
std::pair<std::size_t, std::size_t> count_cells(std::string_view text, std::string_view delimiter) {
  if (delimiter.empty()) throw py::value_error("the delimiter is empty");
  // Counts in bytes, a short stretch at a time, which compilers vectorise.
  const auto count = [text](auto starts) {
    constexpr std::size_t kStretch = 240;
    std::size_t total = 1;
    for (std::size_t first = 1; first < text.size(); first += kStretch) {
      const std::size_t last = std::min(first + kStretch, text.size());
      std::uint8_t found = 0;
      for (std::size_t at = first; at < last; ++at) found += starts(text[at - 1], text[at]);
      total += found;
    }
    return total;
  };
  const auto run_of = [](char a, char b) {
    return [a, b](char before, char c) {
      return static_cast<std::uint8_t>(((c == a) | (c == b)) & (before != a) & (before != b));
    };
  };
  const char mark = delimiter[0];
  const std::size_t rows = count(run_of('\n', '\r')) + 1;
  const std::size_t cuts =
      mark == ' ' ? count(run_of(' ', '\t'))
                  : count([mark](char, char c) { return static_cast<std::uint8_t>(c == mark); });
  return {rows, rows + cuts};
}

py::tuple split_cells(const py::bytes& data, const std::string& delimiter, char decimal,
                      std::size_t limit) {
  const std::string_view text = data;
  const auto [most_rows, most_cells] = count_cells(text, delimiter);
  if (most_cells > limit || text.size() > std::numeric_limits<std::uint32_t>::max()) {
    throw std::overflow_error("too many cells");
  }
  py::array_t<std::int64_t> starts(static_cast<py::ssize_t>(most_rows + 1));
  py::array_t<std::uint32_t> begins(static_cast<py::ssize_t>(most_cells));
  py::array_t<std::uint32_t> ends(static_cast<py::ssize_t>(most_cells));
  py::array_t<double> values(static_cast<py::ssize_t>(most_cells));
  py::array_t<std::uint8_t> kinds(static_cast<py::ssize_t>(most_cells));
  std::int64_t* const start_of = starts.mutable_data();
  std::uint32_t* const begin_of = begins.mutable_data();
  std::uint32_t* const end_of = ends.mutable_data();
  double* const value_of = values.mutable_data();
  std::uint8_t* const kind_of = kinds.mutable_data();

  py::ssize_t rows = 0;
  py::ssize_t cells = 0;
  start_of[0] = 0;
  for (CellWalker walker(text, delimiter); !walker.done();) {
    bool filled = false;
    for (bool more = true; more; ++cells) {
      std::size_t begin = 0;
      std::size_t end = 0;
      more = walker.next(begin, end);
      begin_of[cells] = static_cast<std::uint32_t>(begin);
      end_of[cells] = static_cast<std::uint32_t>(end);
      kind_of[cells] = static_cast<std::uint8_t>(
          classify_cell(text.substr(begin, end - begin), decimal, value_of[cells]));
      filled = filled || begin < end;
    }
    if (filled) {
      start_of[++rows] = cells;
    } else {
      cells = start_of[rows];
    }
  }
  const py::slice used(0, cells, 1);
  return py::make_tuple(starts[py::slice(0, rows + 1, 1)], begins[used], ends[used], values[used],
                        kinds[used]);
}

/// Numbers distinct texts in order of appearance, with an open-addressed table.
class TextNumbers {
 public:
  /// The text's number, which is `count()` for a new one.
  std::int32_t number(std::string_view text) {
    const std::uint64_t key = key_of(text);
    std::size_t at = home(key);
    for (; slots_[at].number >= 0; at = (at + 1) & (slots_.size() - 1)) {
      const std::int32_t number = slots_[at].number;
      if (slots_[at].key == key && (text.size() <= kShort || text_of(number) == text))
        return number;
    }
    const std::int32_t number = count();
    slots_[at] = {key, number};
    bounds_.push_back(joined_.append(text).append(1, '\n').size());
    if (2 * bounds_.size() > slots_.size()) grow();
    return number;
  }

  std::int32_t count() const { return static_cast<std::int32_t>(bounds_.size() - 1); }
  /// Each text, and a line feed.
  const std::string& joined() const { return joined_; }

 private:
  struct Slot {
    std::uint64_t key = 0;
    std::int32_t number = -1;
  };
  static constexpr std::size_t kShort = 7;

  // A short text is its own key, behind a leading 1. Other keys have the top bit set.
  static std::uint64_t key_of(std::string_view text) {
    if (text.size() > kShort) return std::hash<std::string_view>()(text) | (1ULL << 63U);
    std::uint64_t key = 1;
    for (const char c : text) key = (key << 8U) | static_cast<unsigned char>(c);
    return key;
  }

  std::size_t home(std::uint64_t key) const {  // Fibonacci hashing
    return static_cast<std::size_t>((key * 0x9E3779B97F4A7C15ULL) >> (64U - bits_));
  }

  std::string_view text_of(std::size_t number) const {
    return {joined_.data() + bounds_[number], bounds_[number + 1] - bounds_[number] - 1};
  }

  void grow() {
    ++bits_;
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(std::size_t{1} << bits_))) {
      if (slot.number < 0) continue;
      std::size_t at = home(slot.key);
      while (slots_[at].number >= 0) at = (at + 1) & (slots_.size() - 1);
      slots_[at] = slot;
    }
  }

  unsigned bits_ = 10;
  std::vector<Slot> slots_ = std::vector<Slot>(std::size_t{1} << bits_);
  std::string joined_;
  std::vector<std::size_t> bounds_ = {0};
};

/// The spans are a matrix with any strides, and are taken row by row.
py::tuple number_spans(const py::bytes& data, const py::array_t<std::uint32_t>& begins,
                       const py::array_t<std::uint32_t>& ends) {
  const std::string_view text = data;
  const auto begin_of = begins.unchecked<2>();
  const auto end_of = ends.unchecked<2>();
  if (begin_of.shape(0) != end_of.shape(0) || begin_of.shape(1) != end_of.shape(1)) {
    throw py::value_error("each span has a begin and an end");
  }
  py::array_t<std::int32_t> numbers(begins.size());
  std::int32_t* const number_of = numbers.mutable_data();
  std::vector<std::int64_t> firsts;
  TextNumbers texts;
  py::ssize_t k = 0;
  for (py::ssize_t row = 0; row < begin_of.shape(0); ++row) {
    for (py::ssize_t column = 0; column < begin_of.shape(1); ++column, ++k) {
      const std::uint32_t begin = begin_of(row, column);
      const std::int32_t known = texts.count();
      number_of[k] = texts.number(text.substr(begin, end_of(row, column) - begin));
      if (number_of[k] == known) firsts.push_back(k);
    }
  }
  const py::array_t<std::int64_t> first_of(static_cast<py::ssize_t>(firsts.size()), firsts.data());
  return py::make_tuple(numbers, first_of, py::bytes(texts.joined()));
}

}  // namespace

void bind_text(py::module_& m) {
  m.def("split_cells", &split_cells,
        "Where each row that is not empty starts, and each cell's begin, end, value and kind.");
  m.def("number_spans", &number_spans,
        "For each span the number of its text, for each distinct text its first span, and the "
        "texts a line each.");
}
