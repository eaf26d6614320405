#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/report/plot/markup.hpp>
#include <recal/types.hpp>
#include <recal/version.hpp>

namespace recal::detail {

inline constexpr const char* page_style =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1320px;"
    "margin:0 auto;padding:8px 16px 32px;overflow-wrap:anywhere}"
    "h2{border-bottom:1px solid #ccc;margin-top:1.6em}h2,h3,h2+p{break-after:avoid}"
    "p,li{max-width:80ch}"
    ".panels{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(290px,100%),1fr));"
    "align-items:start}"
    ".panels>svg{width:100%;height:auto;break-inside:avoid}.scroll{overflow-x:auto}"
    "figure{margin:0 0 6px;break-inside:avoid}figure>svg{display:block;max-width:100%;height:auto}"
    ".panels figure>svg{width:100%}figure>a{font-size:11px;color:#555;margin-left:14px}"
    "details{border-bottom:1px solid #e4e4e4;padding:4px 0}summary{cursor:pointer}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums}tr{break-inside:avoid}"
    "td,th{padding:3px 10px;text-align:right;white-space:nowrap;border-bottom:1px solid #e4e4e4}"
    "th{white-space:normal;vertical-align:bottom;min-width:7ch;max-width:22ch}"
    "tr>:first-child{text-align:left;white-space:normal;min-width:14ch;max-width:36ch}"
    "dt{font-weight:600}dd{margin:0 0 .4em 1em;font-family:monospace}"
    ".warning{border-left:5px solid #d55e00;background:#fdf1e8;padding:6px 12px;break-inside:avoid}"
    "@media print{body{font-size:11px}figure>a{display:none}"
    ".panels{grid-template-columns:repeat(4,1fr)}.scroll{overflow:visible}td,th{padding:2px 5px}}";

/// The cells of a table; the first row holds the headings.
using Cells = std::vector<std::vector<std::string>>;

inline void add_row(Cells& cells, std::vector<std::string> labels,
                    const std::vector<std::string>& values) {
  labels.insert(labels.end(), values.begin(), values.end());
  cells.push_back(std::move(labels));
}

/// A short topic, and a sentence or two about it.
struct Statement {
  std::string topic;
  std::string text;
};

/// Takes the sections, tables and figures of a result, and writes them for a terminal or as an HTML
/// page. So each result is described once. All that it is given is plain text, but for figures.
class Document {
 public:
  /// For a terminal.
  Document() = default;
  /// For a page.
  explicit Document(std::string title) : title_{std::move(title)} {}

  bool is_page() const { return title_.has_value(); }

  /// Introduces the next block. `level` counts as in HTML.
  void heading(const std::string& text, int level = 2) {
    add(printable(text) + '\n', concat("<h", level, '>', escaped(text), "</h", level, '>'));
    follows_heading_ = true;
  }

  /// The same by a sentence.
  void caption(const std::string& text) {
    paragraph(text);
    follows_heading_ = true;
  }

  /// A heading and an explanation, for which only a page has room.
  void section(const std::string& title, const std::string& explanation = {}) {
    if (!is_page()) return;
    heading(title);
    paragraph(explanation);
  }

  void paragraph(const std::string& text) {
    if (!text.empty()) add(printable_lines(text), concat("<p>", escaped(text), "</p>"));
  }

  void table(const Cells& cells) {
    std::string markup = "<div class='scroll'><table>";
    for (const auto& row : cells) {
      const char* tag = &row == &cells.front() ? "th>" : "td>";
      markup += "<tr>";
      for (const std::string& cell : row) markup += concat('<', tag, escaped(cell), "</", tag);
      markup += "</tr>\n";
    }
    add(aligned(cells), markup + "</table></div>");
  }

  void statements(const std::vector<Statement>& list) {
    constexpr std::size_t indent = 15;
    std::string lines;
    std::string markup = "<ul>";
    for (const auto& [topic, text] : list) {
      lines +=
          concat("  ", topic, std::string(indent - 2 - std::min(topic.size(), indent - 3), ' '),
                 wrapped(printable(text), indent));
      markup += concat("<li><strong>", escaped(topic), ":</strong> ", escaped(text), "</li>\n");
    }
    add(lines, markup + "</ul>");
  }

  /// On a page only: SVG pictures, in a grid that fits the window.
  void figures(const std::vector<std::string>& pictures) {
    add("", "<div class='panels'>" +
                std::accumulate(pictures.begin(), pictures.end(), std::string{}) + "</div>");
  }

  /// The same with a link under each, by which it is saved as `name` and a number.
  void savable_figures(const std::string& name, std::vector<std::string> pictures) {
    for (std::size_t i = 0; i < pictures.size(); ++i)
      pictures[i] = savable(concat(name, '-', i + 1), pictures[i]);
    figures(pictures);
  }

  /// One such picture, as wide as it needs.
  void savable_figure(const std::string& name, const std::string& picture) {
    add("", savable(name, picture));
  }

  /// On a page, what `write` adds is folded away under the title; in a terminal that is a heading.
  void folded(const std::string& title, const std::function<void()>& write) {
    add(printable(title) + '\n', concat("<details><summary>", escaped(title), "</summary>"));
    follows_heading_ = true;
    write();
    add("", "</details>");
  }

  /// On a page only; a terminal gets them on the error stream.
  void warnings(const std::vector<Warning>& list) {
    for (const Warning& warning : list)
      add("", concat("<p class='warning'><strong>Warning: ", escaped(warning.message),
                     "</strong><br>", escaped(warning.advice), "</p>"));
  }

  /// On a page only. The list ends with the release.
  void settings(std::vector<Setting> list) {
    list.push_back({"recal version", std::string{version}});
    std::string markup = "<h2>Settings</h2><dl>";
    for (const Setting& setting : list)
      markup +=
          concat("<dt>", escaped(setting.name), "</dt><dd>", escaped(setting.value), "</dd>\n");
    add("", markup + "</dl>");
  }

  /// A page may run no script and load nothing.
  std::string text() const {
    if (!title_) return body_;
    return concat(
        "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'><meta name='viewport' "
        "content='width=device-width,initial-scale=1'>"
        "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src "
        "'unsafe-inline'\"><title>",
        escaped(*title_), "</title><style>", page_style, "</style></head><body><h1>",
        escaped(*title_), "</h1>", body_, "</body></html>\n");
  }

 private:
  /// The link holds the whole file, so it needs neither a script nor the network.
  static std::string savable(const std::string& name, const std::string& picture) {
    std::string address = "data:image/svg+xml;charset=utf-8,";
    for (const char letter : picture) {
      constexpr std::string_view digits = "0123456789ABCDEF";
      const auto byte = static_cast<unsigned char>(letter);
      const bool is_plain = byte >= 0x20 && byte < 0x7F &&
                            std::string_view{"%#\"&<>"}.find(letter) == std::string_view::npos;
      is_plain ? address += letter : address += {'%', digits[byte / 16], digits[byte % 16]};
    }
    return concat("<figure>", picture, "<a download='", escaped(name), ".svg' href=\"", address,
                  "\">Save as SVG</a></figure>");
  }

  static std::string printable_lines(std::string_view text) {
    const std::size_t end = text.find('\n');
    return printable(text.substr(0, end)) + '\n' +
           (end == std::string_view::npos ? "" : printable_lines(text.substr(end + 1)));
  }

  void add(const std::string& lines, const std::string& markup) {
    if (is_page()) {
      body_ += markup + '\n';
    } else if (!lines.empty()) {
      body_ += (body_.empty() || follows_heading_ ? "" : "\n") + lines;
      follows_heading_ = false;
    }
  }

  std::optional<std::string> title_;
  std::string body_;
  bool follows_heading_ = false;
};

/// What `describe(document, result)` writes: for a terminal, or into a page that is given.
template <class Result>
std::string described(const Result& result, Document document = {}) {
  describe(document, result);
  return document.text();
}

/// How every result prints: its text, and then its warnings.
inline std::ostream& print(std::ostream& out, const std::string& text,
                           const std::vector<Warning>& warnings) {
  return out << text << (warnings.empty() ? "" : "\n") << warnings;
}

}  // namespace recal::detail
