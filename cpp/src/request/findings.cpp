#include "request/findings.hpp"

namespace robincar::detail {

Vector arm_sizes(const CellTable& table) {
  Vector sizes(table.arms());
  for (std::size_t z = 0; z < table.strata(); ++z) {
    for (std::size_t a = 0; a < table.arms(); ++a) sizes[a] += table.count(z, a);
  }
  return sizes;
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
