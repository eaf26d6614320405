#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/patterns.hpp>
#include <recal/detail/utf8.hpp>
#include <recal/io/text/line_reader.hpp>
#include <recal/io/text/number.hpp>

namespace recal::detail {

inline bool is_blank(char letter) { return letter == ' ' || letter == '\t'; }

/// Without blanks, no-break spaces and zero-width spaces at its ends.
inline std::string_view trimmed(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : {" ", "\t", "\xC2\xA0", "\xE2\x80\x8B", "\xE2\x80\xAF"}) {
      while (text.starts_with(space)) text.remove_prefix(space.size());
      while (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

inline bool is_quoted(std::string_view field) { return trimmed(field).starts_with('"'); }

/// A field's text, without padding or quotes.
inline std::string unquoted(std::string_view field) {
  field = trimmed(field);
  if (field.size() < 2 || field.front() != field.back() ||
      (field.front() != '"' && field.front() != '\''))
    return std::string{field};
  std::string text;
  for (std::size_t i = 1; i + 1 < field.size(); ++i) {
    const bool escapes = field[i] == field.front() || field[i] == '\\';
    if (escapes && field[i + 1] == field.front() && i + 2 < field.size()) ++i;
    text += field[i];
  }
  return std::string{trimmed(text)};
}

enum class LineSplit { whole, unclosed_quote, too_many };

/// The quote that closes a field whose text begins at `start`, or `end`. R writes a quote inside a
/// field as \", but a Windows path may end in a backslash. So it is an escape only if that leaves a
/// later quote to end the field.
inline const char* closing_quote(const char* start, const char* end, char separator) {
  const char* const first = std::find(start, end, '"');
  const char* quote = first;
  while (quote < end && quote[-1] == '\\') quote = std::find(quote + 1, end, '"');
  const bool ends_field = quote < end && (quote + 1 == end || quote[1] == separator);
  return ends_field ? quote : first;
}

/// The separator ' ' stands for any run of blanks.
inline LineSplit split_fields(std::string_view line, char separator,
                              std::vector<std::string_view>& fields) {
  fields.clear();
  const char* next = line.data();
  const char* const end = next + line.size();
  while (std::ssize(fields) <= column_limit + 1) {
    const char* start = next;
    while (next < end && is_blank(*next) && (*next != separator || separator == ' ')) ++next;
    if (separator == ' ') {
      if (next == end) return LineSplit::whole;
      start = next;
    }
    while (next < end && *next == '"') {  // A doubled quote goes round again.
      next = closing_quote(next + 1, end, separator);
      if (next++ == end) return LineSplit::unclosed_quote;
    }
    if (separator == ' ') {
      next = std::find_if(next, end, is_blank);
    } else {
      const auto* found = static_cast<const char*>(std::memchr(next, separator, end - next));
      next = found != nullptr ? found : end;
    }
    fields.emplace_back(start, next - start);
    if (next++ == end) return LineSplit::whole;
  }
  return LineSplit::too_many;
}

/// `split_fields` for a line that may hold names, in which a comma between indices, as in mig[1,2],
/// separates nothing even without quotes.
inline LineSplit split_names(std::string_view line, char separator,
                             std::vector<std::string_view>& fields) {
  const LineSplit split = split_fields(line, separator, fields);
  if (separator != ',' || line.find('[') == std::string_view::npos) return split;
  const auto is_index = [](std::string_view text) {
    text = trimmed(text);
    return !text.empty() && std::all_of(text.begin(), text.end(), is_digit);
  };
  std::size_t kept = 0;
  for (std::size_t first = 0; first < fields.size(); ++first) {
    std::string_view field = fields[first];
    const std::size_t bracket = field.rfind('[');
    if (bracket != std::string_view::npos && bracket > 0 && is_index(field.substr(bracket + 1))) {
      std::size_t last = first + 1;
      while (last < fields.size() && is_index(fields[last])) ++last;
      if (last < fields.size() && is_index(fields[last].substr(0, fields[last].find(']')))) {
        field = {field.data(), fields[last].data() + fields[last].size()};
        first = last;
      }
    }
    fields[kept++] = field;
  }
  fields.resize(kept);
  return split;
}

/// How R, pandas, Excel, SAS and C libraries write a value that is missing or not finite.
inline bool is_missing_mark(std::string text) {
  // A spreadsheet's errors, in any language: #DIV/0!, #WERT!, #NAME?
  const auto is_lower = [](char letter) { return letter >= 'a' && letter <= 'z'; };
  if (text.size() > 3 && text[0] == '#' && (text.back() == '!' || text.back() == '?'))
    return std::none_of(text.begin(), text.end(), is_lower);
  std::transform(text.begin(), text.end(), text.begin(), fold_case);
  if (text.size() > 1 && text.front() == '-') text.erase(0, 1);
  constexpr std::array marks{"na", "n/a",  "<na>", "null", "none", "missing",
                             ".",  "#n/a", "#n/d", "#n/b", "#nv"};
  return std::find(marks.begin(), marks.end(), text) != marks.end() || text.starts_with("1.#");
}

/// What one field holds. `value` is NaN or infinite unless it is a number.
struct Cell {
  enum Kind { empty, missing, number, text };
  Kind kind = text;
  double value = NAN;
  bool has_comma = false;
};

/// Whether a number could be a whole one with a thousands comma, like 12,345.
inline bool could_be_thousands(std::string_view text) {
  if (text.starts_with('-') || text.starts_with('+')) text.remove_prefix(1);
  const std::size_t comma = text.find(',');
  return comma >= 1 && comma <= 3 && text.size() == comma + 4 && text[0] != '0' &&
         std::count_if(text.begin(), text.end(), is_digit) + 1 == std::ssize(text);
}

/// Fortran drops the letter from an exponent of three digits: 0.1000-119.
inline void restore_exponent_letter(std::string& text) {
  constexpr std::size_t sign_and_digits = 4;
  if (text.size() <= sign_and_digits || text.find('.') == std::string::npos) return;
  const std::size_t sign = text.size() - sign_and_digits;
  // Its mantissa has one digit before the point, which a range such as 10.5-100 seldom has.
  const bool has_mantissa = text.find('.') <= (text.starts_with('-') ? 2U : 1U);
  if ((text[sign] == '-' || text[sign] == '+') && is_digit(text[sign - 1]) && has_mantissa)
    text.insert(sign, 1, 'e');
}

/// Reads every spelling of a number, whatever the process locale.
inline Cell read_cell(std::string_view field) {
  std::string text = unquoted(field);
  if (text.empty()) return {Cell::empty};
  if (is_missing_mark(text)) return {Cell::missing};
  for (std::size_t minus = 0;
       text.size() < 64 && (minus = text.find("\xE2\x88\x92")) != std::string::npos;)
    text.replace(minus, 3, "-");
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.erase(0, 1);
  Cell cell{Cell::number};
  for (char& letter : text) {
    cell.has_comma |= letter == ',';
    letter = letter == ',' ? '.' : letter == 'D' || letter == 'd' ? 'e' : letter;
  }
  restore_exponent_letter(text);
  if (!parse_double(text, cell.value)) return {};
  if (!std::isfinite(cell.value)) cell.kind = Cell::missing;
  return cell;
}

/// Lines that begin with '#' or '//', but not with a spreadsheet's error value such as #N/A.
inline bool is_comment(std::string_view line) {
  line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
  if (line.starts_with("//")) return true;
  if (!line.starts_with('#')) return false;
  const std::string first{line.substr(0, line.find_first_of(",; \t"))};
  const bool is_overflowed_cell = first.size() > 2 && first.size() + 1 < line.size() &&
                                  first.find_first_not_of('#') == std::string::npos &&
                                  line[first.size()] != ' ';
  return !is_missing_mark(first) && !is_overflowed_cell;
}

}  // namespace recal::detail
