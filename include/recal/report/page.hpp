#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <recal/report/markup.hpp>
#include <recal/report/plot.hpp>
#include <recal/version.hpp>

// The pieces that every HTML report is made of. Each escapes the text that it is given.
namespace recal::detail {

inline constexpr const char* page_style =
    "body{font:15px/1.45 "
    "system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:1320px;margin:0 "
    "auto;padding:8px 16px 32px;overflow-wrap:anywhere}"
    "h2{border-bottom:1px solid "
    "#ccc;margin-top:1.6em}h2,h3,h2+p{break-after:avoid}p,li{max-width:80ch}"
    ".panels{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(290px,100%),1fr));"
    "align-items:start}"
    ".panels>svg{width:100%;height:auto;break-inside:avoid}.scroll{overflow-x:auto}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums}tr{break-inside:avoid}"
    "td,th{padding:3px 10px;text-align:right;white-space:nowrap;border-bottom:1px solid #e4e4e4}"
    "tr>:first-child{text-align:left;white-space:normal;min-width:14ch;max-width:36ch}"
    "dt{font-weight:600}dd{margin:0 0 .4em 1em;font-family:monospace}"
    ".warning{border-left:5px solid #d55e00;background:#fdf1e8;padding:6px "
    "12px;break-inside:avoid}"
    "@media "
    "print{body{font-size:11px}.panels{grid-template-columns:repeat(4,1fr)}.scroll{overflow:"
    "visible}td,th{padding:2px 5px}}";

/// The first row holds the headings.
inline std::string html_table(const std::vector<std::vector<std::string>>& cells) {
  std::string markup = "<div class='scroll'><table>";
  for (const auto& row : cells) {
    const char* tag = &row == &cells.front() ? "th>" : "td>";
    markup += "<tr>";
    for (const std::string& cell : row) markup += concat('<', tag, escaped(cell), "</", tag);
    markup += "</tr>\n";
  }
  return markup + "</table></div>\n";
}

/// A grid that fits the window.
inline std::string html_panels(const std::vector<Plot>& plots) {
  std::string markup = "<div class='panels'>";
  for (const Plot& plot : plots) markup += to_svg({plot});
  return markup + "</div>\n";
}

inline std::string html_warnings(const std::vector<Warning>& warnings) {
  if (warnings.empty())
    return "<p>No warnings: none of the method's known blind spots was found.</p>";
  std::string markup;
  for (const Warning& warning : warnings) {
    markup += concat("<p class='warning'><strong>Warning: ", escaped(warning.message),
                     "</strong><br>", escaped(warning.advice), "</p>\n");
  }
  return markup;
}

/// The section "Settings", which ends with the release.
inline std::string html_settings(std::vector<Setting> list) {
  list.push_back({"recal version", std::string{version}});
  std::string markup = "<h2>Settings</h2><dl>";
  for (const Setting& setting : list)
    markup += concat("<dt>", escaped(setting.name), "</dt><dd>", escaped(setting.value), "</dd>\n");
  return markup + "</dl>";
}

/// A whole page that may run no script and load nothing. `body` is markup, and follows the title.
inline std::string html_page(std::string_view title, const std::string& body) {
  return concat(
      "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'><meta name='viewport' "
      "content='width=device-width,initial-scale=1'>"
      "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src "
      "'unsafe-inline'\"><title>",
      escaped(title), "</title><style>", page_style, "</style></head><body><h1>", escaped(title),
      "</h1>", body, "</body></html>\n");
}

}  // namespace recal::detail
