-- Amounts are whole units and millionths, because one double cannot count to 10^18.
local function moved(used, sign, units, millionths)
  millionths = used[2] + sign * millionths
  return used[1] + sign * units + math.floor(millionths / 1e6), millionths % 1e6
end

-- For each resource of a bill: what is used of it, then the use and the capacity as amounts.
local open_bills = {}
local function lines_of(bill)
  if not open_bills[bill] then
    local lines, at = {}, 1
    while at <= #bill do
      local line = {struct.unpack('<Hc0dddd', bill, at)}
      line[1], at = open('used:' .. line[1], '<dd'), line[6]
      lines[#lines + 1] = line
    end
    open_bills[bill] = lines
  end
  return open_bills[bill]
end

-- Adds (sign 1) or takes back (sign -1) a product's bill. Adding is refused whole, with false, if
-- any resource would pass its capacity. This is the only guard against overselling.
local function charge(bill, sign)
  local lines = lines_of(bill)
  for i = 1, #lines do
    local line = lines[i]
    local units, millionths = moved(line[1], sign, line[2], line[3])
    local over = units > line[4] or (units == line[4] and millionths > line[5])
    if sign > 0 and over then return false end
  end
  for i = 1, #lines do
    local used = lines[i][1]
    used[1], used[2] = moved(used, sign, lines[i][2], lines[i][3])
  end
  return true
end
