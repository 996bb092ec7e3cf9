// As much of ESPHome as the lambdas of an export use.
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <string>
#include <vector>

struct Item {
    uint8_t offset;
} ITEM{2};

namespace modbus_controller {
// Only for `value_type: U_WORD`.
float payload_to_float(const std::vector<uint8_t> &data, const Item &item) {
    return data[item.offset] << 8 | data[item.offset + 1];
}
} // namespace modbus_controller

void show(float value) { printf("%.7g\n", value); }
void show(const std::string &text) { puts(text.c_str()); }
