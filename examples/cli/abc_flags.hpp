#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "cli/request.hpp"

// The flags that run, check and draws share.
namespace tool {

using recal::AnalysisOptions;

/// Takes each bandwidth on the command line; it is empty for `--accept auto`.
using BandwidthSetter = std::function<void(const std::optional<recal::Bandwidth>&)>;

inline BandwidthSetter one_bandwidth(std::optional<recal::Bandwidth>& target) {
  return [&target, given = std::make_shared<int>(0)](const auto& bandwidth) {
    require(++*given == 1, "give one bandwidth; recal check compares several");
    target = bandwidth;
  };
}

inline FlagGroup bandwidth_flags(const char* accept_help, const BandwidthSetter& set,
                                 bool takes_auto) {
  const auto accept = [=](const std::string& text) {
    if (takes_auto && text == "auto") return set({});
    require(text.find('.') == std::string::npos,
            "takes a number of rows, not '" + text + "'; --tol takes a share");
    set(recal::nearest(static_cast<recal::Index>(whole_number(text))));
  };
  const auto tolerance = [=](const std::string& text) {
    const double share = real_number(text);
    require(share > 0 && share <= 1, "takes a share in (0, 1]; --accept takes a number of rows");
    set(recal::fraction(share));
  };
  const auto radius = [=](const std::string& text) { set(recal::radius(real_number(text))); };
  return {"Acceptance",
          {{"--accept", "K", accept_help, accept, Takes::list},
           {"--tol", "F", "Accept this share of the rows", tolerance, Takes::list, {"--accept"}},
           {"--radius",
            "H",
            "Accept within this scaled distance; inf for all",
            radius,
            Takes::list,
            {"--accept", "--tol"}}}};
}

inline FlagGroup acceptance_flags(AnalysisOptions& options, const char* accept_help,
                                  const BandwidthSetter& set, bool takes_auto = false) {
  FlagGroup group = bandwidth_flags(accept_help, set, takes_auto);
  group.flags.insert(
      group.flags.end(),
      {choice("--kernel", "Weights the accepted rows", options.kernel, AnalysisOptions::kernels),
       choice("--scale", "Makes the summaries comparable", options.scale, AnalysisOptions::scales),
       {"--discrete", "A,B", "Parameters that must stay on their support", append(options.discrete),
        Takes::list}});
  return group;
}

inline FlagGroup method_flags(AnalysisOptions& options) {
  const auto transform = [&options](const std::string& text) {
    const std::size_t equals = text.rfind('=');
    const std::vector<std::string> how = split_at(':', text.substr(equals + 1));
    const bool is_log = how.size() == 1 && how[0] == "log";
    require(equals != std::string::npos && (is_log || (how.size() == 3 && how[0] == "logit")),
            "takes NAME=log or NAME=logit:LOWER:UPPER, not '" + text + "'");
    const std::string name = text.substr(0, equals);
    require(!options.transforms.contains(name), "is given twice for '" + name + "'");
    options.transforms[name] =
        is_log ? recal::Transform::log()
               : recal::Transform::logit(real_number(how[1]), real_number(how[2]));
  };
  return {"Method",
          {choice("--adjust", "The regression adjustment", options.adjustment,
                  AnalysisOptions::adjustments),
           {"--transform", "NAME=HOW", "Adjust on another scale: a=log, b=logit:0:1", transform,
            Takes::list},
           choice("--reduce", "Bring the summaries down to a few", options.reduction,
                  AnalysisOptions::reductions),
           {"--degree", "N", "Powers of the summaries for semiauto and pls",
            count(options.degree, 1, 8)},
           {"--components", "N", "For pls (default: while they help)", count(options.components)}}};
}

inline void check_method_flags(const AnalysisOptions& options) {
  require(!options.components || options.reduction == "pls", "--components needs --reduce pls");
  require(options.degree == 1 || options.reduction == "pls" || options.reduction == "semiauto",
          "--degree needs --reduce semiauto or pls");
}

inline FlagGroup recalibration_flags(AnalysisOptions& options) {
  return {
      "Recalibration",
      {on_or_off("--p-regression", "Default: on, unless the radius is inf", options.p_regression),
       on_or_off("--shrink", "Keep only the correction that stands out from noise (default: off)",
                 options.shrink)}};
}

}  // namespace tool
