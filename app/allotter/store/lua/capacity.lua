-- Amounts are whole units and millionths, because one double cannot count to 10^18.
-- Adds (sign 1) or takes back (sign -1) a product's bill. Adding is refused whole, with false, if
-- any resource would pass its capacity. This is the only guard against overselling.
local function charge(bill, sign)
  local after, at = {}, 1
  while at <= #bill do
    local name, units, millionths, capacity, capacity_millionths
    name, units, millionths, capacity, capacity_millionths, at = struct.unpack('<Hc0dddd', bill, at)
    local field, used, used_millionths = 'used:' .. name, 0, 0
    if read(field) then used, used_millionths = struct.unpack('<dd', read(field)) end
    millionths = used_millionths + sign * millionths
    units = used + sign * units + math.floor(millionths / 1e6)
    millionths = millionths % 1e6
    local over = units > capacity or (units == capacity and millionths > capacity_millionths)
    if sign > 0 and over then return false end
    after[#after + 1], after[#after + 2] = field, struct.pack('<dd', units, millionths)
  end
  for i = 1, #after, 2 do write(after[i], after[i + 1]) end
  return true
end
