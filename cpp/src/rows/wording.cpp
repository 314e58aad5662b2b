#include "rows/wording.hpp"

#include <cstdio>
#include <sstream>

namespace robincar::detail {
namespace {

std::string placeholder(const char* kind, const std::vector<std::size_t>& codes) {
  std::string text = std::string("{") + kind;
  for (const std::size_t code : codes) text += " " + std::to_string(code);
  return text + "}";
}

// "2" for one factor, and "(2, 0)" for more.
std::string levels_text(const Matrix& levels, std::size_t stratum) {
  std::string text;
  for (std::size_t f = 0; f < levels.cols(); ++f)
    text += (f > 0 ? ", " : "") + number_text(levels(stratum, f), 15);
  return levels.cols() > 1 ? "(" + text + ")" : text;
}

std::string filled_with_codes(const std::string& content, const Matrix& levels) {
  std::istringstream stream(content);
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word);
  if (words.size() < 2) return "{" + content + "}";
  const std::string& kind = words[0];
  if (kind == "column") return "'" + words[1] + "'";
  if (kind == "visit") return "visit " + words[1];
  // A program sets a flag to 1.
  if (kind == "option" && words.back() == "True") return words[1] + "=1";
  if (kind == "option") return words[1] + (words.size() > 2 ? "=\"" + words[2] + "\"" : "");
  if (kind == "comparison") return "'" + words.at(1) + " " + words.at(3) + " " + words.at(2) + "'";
  if (kind == "strata" && levels.cols() > 0) {
    for (std::size_t i = 1; i < words.size(); ++i)
      words[i] = levels_text(levels, std::stoul(words[i]));
  }
  std::string list = words[1];
  for (std::size_t i = 2; i < words.size(); ++i) {
    if (i > 5) return list + " and " + std::to_string(words.size() - i) + " more";
    list += ", " + words[i];
  }
  return list;
}

}  // namespace

std::string arms_named(const std::vector<std::size_t>& arms) { return placeholder("arms", arms); }

std::string these_arms(const std::vector<std::size_t>& arms) {
  return (arms.size() > 1 ? "arms " : "arm ") + arms_named(arms);
}

std::string strata_named(const std::vector<std::size_t>& strata) {
  return placeholder("strata", strata);
}

std::string visit_named(std::size_t visit) { return placeholder("visit", {visit}); }

std::string comparison_named(std::size_t arm, std::size_t reference, const char* sign) {
  return "{comparison " + std::to_string(arm) + " " + std::to_string(reference) + " " + sign + "}";
}

std::string column_named(const char* role) { return std::string("{column ") + role + "}"; }

std::string option_named(const char* name, const char* value) {
  return std::string("{option ") + name + (*value ? " " : "") + value + "}";
}

std::string with_codes(const std::string& message, const Matrix& levels) {
  std::string text;
  std::size_t done = 0;
  while (true) {
    const std::size_t open = message.find('{', done), close = message.find('}', open);
    if (close == std::string::npos) return text + message.substr(done);
    text += message.substr(done, open - done);
    text += filled_with_codes(message.substr(open + 1, close - open - 1), levels);
    done = close + 1;
  }
}

std::string number_text(double value, int digits) {
  char text[40];
  std::snprintf(text, sizeof text, "%.*g", digits, value);
  return text;
}

std::string count_text(std::size_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return digits;
}

std::string counted(std::size_t count, const char* one, const char* several) {
  return count_text(count) + " " + (count == 1 ? one : several);
}

}  // namespace robincar::detail
