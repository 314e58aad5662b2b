#include "request/findings.hpp"

namespace robincar::detail {

Vector arm_sizes(const CellTable& table) {
  Vector sizes(table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) sizes[a] += table.count(z, a);
  }
  return sizes;
}

Vector df_of_means(const Findings& findings) {
  Vector df(findings.effects.estimate.value.size(), HUGE_VAL);
  for (std::size_t a = 0; findings.freedom && a < df.size(); ++a)
    df[a] = findings.freedom->df(a, a);
  return df;
}

const Vector& denominators(const Details& details) {
  for (const char* name : {"exposure", "observed"}) {
    if (details.count(name)) return std::get<Vector>(details.at(name));
  }
  return std::get<Vector>(details.at("patients"));
}

void add_default_test(const std::string& variance, Details& details) {
  if (variance != "auto") return;
  const std::string reason = score_test_reason(std::get<Vector>(details.at("events")),
                                               denominators(details), details.count("_of_rates"));
  if (!reason.empty()) details["score_test_reason"] = reason;
}

void add_warning(const Warning& warning, std::vector<Warning>& warnings) {
  const auto is_same = [&](const Warning& earlier) { return earlier.message == warning.message; };
  if (std::none_of(warnings.begin(), warnings.end(), is_same)) warnings.push_back(warning);
}

Details counted_details(const CellTable& table, const std::string& variance) {
  return {
      {"patients", arm_sizes(table)}, {"_by_stratum", counts_of(table)}, {"variance", variance}};
}

}  // namespace robincar::detail
