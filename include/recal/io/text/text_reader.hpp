#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/text/layout.hpp>

namespace recal::detail {

/// Streams a delimited text file into a store. Columns that were not chosen may hold anything.
class TextReader {
 public:
  TextReader(ByteSource& source, const TextOptions& options, ColumnStore& store)
      : file_{source.name()}, lines_{source}, options_{options}, store_{store} {
    if (options.decimal && options.decimal != '.' && options.decimal != ',')
      throw Error{"the decimal mark must be '.' or ','"};
  }

  void read(const Expectation& expected, const ColumnChooser& choose) {
    store_.stan = {};
    const std::vector<HeldLine> held = hold_first_lines();
    if (held.empty()) {
      throw IncompleteFile{
          concat(file_, has_comments_ ? ": the file holds only comments" : ": the file is empty")};
    }
    // Part of a row would mislead the rules of the layout.
    if (held.size() == 2 && !held[1].terminated && store_.stan.announced_draws() > 1)
      throw IncompleteFile{concat(file_, ": Stan was cut short in its first draw")};
    layout_ = detect_layout(file_, held, options_, expected);
    if (layout_.schema.names_are_loose) header_names_ = Expectation{layout_.schema.names};
    layout_.titles.insert(preamble_.begin(), preamble_.end());
    chosen_ = choose(layout_.schema, file_);
    store_.columns.resize(chosen_.size());
    values_.resize(chosen_.size());
    store_.warnings.insert(store_.warnings.end(), layout_.warnings.begin(), layout_.warnings.end());
    for (std::size_t i = layout_.first_data; i < held.size(); ++i) {
      if (held[i].follows_warm_up) note_end_of_warm_up();
      for (std::size_t c = 0; i > 0 && c < held[i].comments_above.size(); ++c)
        check_comment(held[i].comments_above[c], held[i].comment_numbers[c]);
      read_line({held[i].text, held[i].number, held[i].terminated});
    }
    for (std::size_t c = 0; c < below_held_.comments_above.size(); ++c)
      count_if_row(below_held_.comments_above[c], below_held_.comment_numbers[c]);
    while (const auto line = lines_.next()) {
      if (!line->text.empty() && (is_digit(line->text[0]) || !is_skipped(line->text))) {
        read_line(*line);
      } else {
        store_.stan.note(line->text);
        if (StanComments::ends_warm_up(line->text)) note_end_of_warm_up();
        check_comment(line->text, line->number);
      }
    }
    if (store_.stan.is_in_saved_warm_up()) note_end_of_warm_up();
    if (rows_as_comments_ > 0) {
      store_.warnings.push_back(
          {"commented-rows",
           concat(file_, ": ", counted(rows_as_comments_, "line", "lines"),
                  " with the table's fields ", rows_as_comments_ == 1 ? "was" : "were",
                  " skipped as comments. The first is line ", first_row_as_comment_, '.'),
           "If they are rows, whole models or subjects may be missing: put their labels in quotes, "
           "or rename them."});
    }
    if (comma_line_ > 0 && !comma_is_certain_) {
      throw Error{concat(file_, ", line ", comma_line_, ": the comma in '", first_comma_number_,
                         "' could be a decimal mark or a thousands separator; give the decimal "
                         "mark, or save without separators")};
    }
  }

 private:
  static bool is_skipped(std::string_view text) {
    return trimmed(text).empty() || is_comment(text);
  }

  void note_end_of_warm_up() {
    if (rows_under_header_ == 0) return;
    store_.warnings.push_back(
        {"warm-up-rows",
         concat(file_, ": ", rows_under_header_,
                " rows precede the end of Stan's adaptation, and are warm-up draws."),
         "Remove them, or run Stan with save_warmup=0."});
  }

  /// Whether a comment would be a whole row, were its first field a label such as "#1".
  bool is_labelled_row(std::string_view text) {
    const Schema& schema = layout_.schema;
    const bool starts_with_words = !schema.texts.empty() && schema.texts.front() == 0;
    const auto is_value = [&](Index j) { return read_cell(fields_[j]).kind != Cell::text; };
    return (starts_with_words ||
            std::count(chosen_.end() - std::ssize(store_.words), chosen_.end(), 0) > 0) &&
           split_fields(text, layout_.separator, fields_) == LineSplit::whole &&
           fields_.size() == schema.names.size() && fields_.size() > 1 &&
           std::all_of(chosen_.begin(), chosen_.end() - std::ssize(store_.words),
                       [&](Index j) { return j == 0 || is_value(j); });
  }

  void count_if_row(std::string_view comment, Index number) {
    if (is_labelled_row(comment) && rows_as_comments_++ == 0)
      first_row_as_comment_ = concat(number, ", '", printable(comment, 40), '\'');
  }

  /// Where the header is a comment, so is that of a file concatenated to this one.
  void check_comment(std::string_view text, Index number) {
    count_if_row(text, number);
    if (!layout_.schema.names_are_loose ||
        !changes_columns(text, layout_.schema.names, header_names_))
      return;
    fail({text, number, true},
         concat(": the columns change from ", listed(layout_.schema.names), " to '",
                printable(text, 60), "'; give the parts as separate files"));
  }

  /// fastsimcoal heads a multidimensional spectrum with a title and a line of sample sizes.
  bool is_preamble(std::string_view text) {
    if (preamble_.size() == 1 ||
        (preamble_.empty() && text.find("sample sizes are on next line") != std::string_view::npos))
      preamble_.emplace_back(text);
    return std::find(preamble_.begin(), preamble_.end(), text) != preamble_.end();
  }

  std::vector<HeldLine> hold_first_lines() {
    // Enough to see past titles and failed rows, and few enough to try every separator on.
    constexpr std::size_t most_lines = 200;
    constexpr std::size_t most_bytes = std::size_t{1} << 18U;
    constexpr std::size_t fewest_lines = 6;  // The three of pandas' longest header, and some rows.
    constexpr std::size_t most_comments = 10'000;
    std::vector<HeldLine> held;
    HeldLine next;
    for (std::size_t bytes = 0;
         held.size() < most_lines && (bytes < most_bytes || held.size() < fewest_lines);) {
      const auto line = lines_.next();
      if (!line) break;
      if (is_comment(line->text)) {
        has_comments_ = true;
        store_.stan.note(line->text);
        next.follows_warm_up |= StanComments::ends_warm_up(line->text);
        next.comments_above.emplace_back(line->text);
        next.comment_numbers.push_back(line->number);
        if (next.comments_above.size() > most_comments) {
          next.comments_above.pop_front();
          next.comment_numbers.pop_front();
        }
      }
      if (is_skipped(line->text) || is_preamble(line->text)) continue;
      next.text = line->text;
      next.number = line->number;
      next.terminated = line->terminated;
      held.push_back(std::exchange(next, {}));
      bytes += line->text.size();
    }
    below_held_ = std::move(next);
    return held;
  }

  [[noreturn]] void fail(const Line& line, const std::string& cause) const {
    throw_at_line(file_, line, cause);
  }

  std::string column_text(Index j) const {
    return concat(", column ", j + 1,
                  j < std::ssize(layout_.schema.names)
                      ? concat(" (", printable(layout_.schema.names[j], 40), "): ")
                      : ": ");
  }

  Index filled_fields() const {
    Index count = std::ssize(fields_);
    while (count > 0 && unquoted(fields_[count - 1]).empty()) --count;
    return count;
  }

  /// Concatenating files repeats their headers and titles.
  bool is_repeated_heading(const Line& line) const {
    if (layout_.titles.contains(std::string{line.text})) return true;
    if (layout_.header.empty()) return false;
    std::vector<std::string_view> names;
    split_names(line.text, layout_.separator, names);
    while (!names.empty() && unquoted(names.back()).empty()) names.pop_back();
    return std::equal(layout_.header.begin(), layout_.header.end(), names.begin(), names.end(),
                      [](const std::string& name, std::string_view field) {
                        return name == folded_name(as_utf8(unquoted(field)));
                      });
  }

  /// Between blanks, nothing shows which value is absent, so no column is blamed.
  [[noreturn]] void fail_for_width(const Line& line, Index width) const {
    const Index count = std::ssize(fields_);
    const bool has_unseen_gap = layout_.separator == ' ' && count < width;
    fail(line, concat(has_unseen_gap ? ": " : column_text(std::min(width, count)), "the line has ",
                      counted(count, "field", "fields"), " but the table has ", width,
                      has_unseen_gap ? "; write NA for a missing value" : ""));
  }

  void read_line(const Line& line) {
    const Index width = std::ssize(layout_.schema.names);
    const LineSplit split = split_fields(line.text, layout_.separator, fields_);
    if (repeats_numeric_header(line)) return;
    if (std::ssize(fields_) < width) layout_.fixed_width.fill_gaps(line.text, fields_);
    const bool is_whole =
        split == LineSplit::whole &&
        (std::ssize(fields_) == width || (std::ssize(fields_) > width && filled_fields() <= width));
    if (!is_whole || !read_plain_numbers(line)) {
      if (split == LineSplit::whole && filled_fields() == 0 && width > 1) {
        store_.empty_rows += store_.keep_empty_rows && is_whole ? 1 : 0;
        return;
      }
      if (is_repeated_heading(line)) {
        rows_under_header_ = 0;
        return;
      }
      if (split == LineSplit::unclosed_quote)
        fail(line, column_text(std::ssize(fields_)) + "a quote is not closed");
      if (!is_whole) fail_for_width(line, width);
      for (std::size_t c = 0; c < store_.number_columns(); ++c)
        values_[c] = c < store_.spare_columns ? number_or_missing(fields_[chosen_[c]])
                                              : read_any_number(line, chosen_[c]);
    }
    for (std::size_t c = store_.number_columns(); c < chosen_.size(); ++c)
      values_[c] = store_.words[c - store_.number_columns()].code(fields_[chosen_[c]]);
    ++rows_under_header_;
    if (auto& labels = store_.row_labels;
        layout_.schema.has_row_labels && std::ssize(labels) + store_.empty_rows < labels_kept) {
      labels.resize(labels.size() + store_.empty_rows);
      labels.push_back(as_utf8(unquoted(fields_[0])));
    }
    if (store_.empty_rows > 0) store_.add_empty_rows(store_.empty_rows);
    for (std::size_t c = 0; c < chosen_.size(); ++c) store_.columns[c].push_back(values_[c]);
    if (!line.terminated) {
      store_.warnings.push_back(
          {"unterminated-line",
           concat(file_, ", line ", line.number, ": the last line has no line end."),
           "If the file was cut off, its last number is wrong; if not, end the line to silence "
           "this."});
    }
  }

  /// Whether the line repeats a header of numbers. Among whole numbers, a line of 0, 1, ... is
  /// likelier a row.
  bool repeats_numeric_header(const Line& line) const {
    return line.text == layout_.numeric_header &&
           (!layout_.header_could_be_row || point_line_ > 0 || comma_line_ > 0);
  }

  /// The quick path, for lines whose chosen fields are bare numbers with decimal points.
  bool read_plain_numbers(const Line& line) {
    if (comma_line_ > 0 || options_.decimal == ',' || store_.number_columns() == 0) return false;
    for (std::size_t c = 0; c < store_.number_columns(); ++c) {
      std::string_view field = fields_[chosen_[c]];
      while (field.starts_with(' ')) field.remove_prefix(1);
      if (!parse_double(field, values_[c])) return false;
      if (point_line_ == 0 && c >= store_.spare_columns &&
          field.find('.') != std::string_view::npos)
        point_line_ = line.number;
    }
    return true;
  }

  static double number_or_missing(std::string_view field) {
    const Cell cell = read_cell(field);
    return cell.kind == Cell::number || std::isinf(cell.value) ? cell.value : NAN;
  }

  double read_any_number(const Line& line, Index j) {
    const std::string_view field = fields_[j];
    if (double value = 0; comma_is_certain_ && read_with_decimal_comma(field, value)) return value;
    const Cell cell = read_cell(field);
    const auto shown = [&] {
      return concat(column_text(j), '\'', printable(trimmed(field), 40), '\'');
    };
    if (cell.kind == Cell::text) fail(line, shown() + " is not a number");
    if (cell.kind == Cell::empty && !line.terminated && j + 1 == std::ssize(fields_))
      fail(line, column_text(j) + "the value is absent");
    if (cell.kind != Cell::number) return cell.value;
    if (cell.has_comma) {
      if (comma_line_ == 0) {
        comma_line_ = line.number;
        first_comma_number_ = unquoted(field);
      }
      comma_is_certain_ |= options_.decimal == ',' || !could_be_thousands(unquoted(field));
    } else if (point_line_ == 0 && field.find('.') != std::string_view::npos) {
      point_line_ = line.number;
    }
    if ((comma_line_ > 0 && options_.decimal == '.') ||
        (point_line_ > 0 && options_.decimal == ',')) {
      fail(line,
           shown() +
               " does not use the decimal mark that was given; save without thousands separators");
    }
    if (comma_line_ > 0 && point_line_ > 0) {
      fail(line,
           concat(shown(), ": numbers have a comma in line ", comma_line_, " but a point in line ",
                  point_line_, "; save without thousands separators"));
    }
    return cell.value;
  }

  static bool read_with_decimal_comma(std::string_view field, double& value) {
    std::array<char, 32> text{};
    if (field.size() > text.size()) return false;
    const char* end = std::transform(field.begin(), field.end(), text.begin(), [](char letter) {
      return letter == ',' ? '.' : letter == '.' ? '?' : letter;
    });
    return parse_double({text.data(), end}, value);
  }

  static constexpr Index labels_kept = 1000;  // To check that two files are in step.

  std::string file_;
  LineReader lines_;
  TextOptions options_;
  ColumnStore& store_;
  std::vector<std::string> preamble_;
  TextLayout layout_;
  std::vector<Index> chosen_;
  std::vector<std::string_view> fields_;
  std::vector<double> values_;
  Index rows_under_header_ = 0;
  Index rows_as_comments_ = 0;
  HeldLine below_held_;  // The comments that end a short file.
  std::string first_row_as_comment_;
  bool has_comments_ = false;
  Expectation header_names_;  // Of a header in a comment.

  // The first lines with each kind of decimal mark; 0 for none.
  Index point_line_ = 0;
  Index comma_line_ = 0;
  std::string first_comma_number_;
  bool comma_is_certain_ = false;
};

}  // namespace recal::detail
