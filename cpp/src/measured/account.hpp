// Choosing among surveys: exact or noisy, plain or squared, and in how many dimensions. And
// saying so when the data is better explained by something that the options rule out.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "measured/fits.hpp"

namespace edmfix::detail {

struct Account {
  std::shared_ptr<const Readings> readings;
  Survey survey;
  /// Why the survey is no explanation of the data; empty when it is one.
  std::string objection;
};

/// The readings of a table, which depend on whether it is taken for squared distances.
using ReadingsOf = std::function<Readings(const Table&)>;

Account account_for(const Table& table, const Options& options, const ReadingsOf& readings_of,
                    Control& control);

/// The same, if there is an exact account.
std::optional<Account> exact_account_for(const Table& table, const Options& options,
                                         const ReadingsOf& readings_of, Control& control);

/// "These look like plain distances, not squared ones.", and the like.
std::string other_reading(bool squared);
std::string other_dimension(Index fits, Index given);

}  // namespace edmfix::detail
