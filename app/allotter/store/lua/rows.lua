-- Applies the steps of ledger/effects.py to rows in memory. Nothing is written before `flush`.
local tenant = require('tenant')

local OF_HORIZON = LAYOUT.of_horizon
local rows, opened, names = {}, {head = tenant.head}, {}

local function home(name)
  return OF_HORIZON[string.sub(name, 1, 4)] and KEY.run or KEY.kept
end

local function open(name)
  local row = opened[name]
  if not row then
    row = tenant.unpack_row(redis.call('HGET', home(name), name) or '')
    opened[name], names[#names + 1] = row, name
  end
  return row
end

local function lengthen(row, columns)
  for lacking = #row + 1, columns do row[lacking] = 0 end
  return 0
end

local function change(row, operations)
  local weight = 1
  for i = 1, #operations do
    local operation = operations[i]
    local what, column, number = operation[1], operation[2] + 1, operation[3]
    local old = row[column] or lengthen(row, column)
    if what == OPCODE.ADD then
      row[column] = old + number * weight
    elseif what == OPCODE.ADD_EXACTLY then
      number = number * weight
      local new = old + number
      local lost = math.abs(old) >= math.abs(number) and (old - new) + number or (number - new) + old
      row[column], row[column + 1] = new, (row[column + 1] or 0) + lost
    elseif what == OPCODE.ADD_UNSIGNED then
      row[column] = math.max(0, old + number * weight)
    elseif what == OPCODE.MAX then
      row[column] = math.max(old, number)
    elseif what == OPCODE.MIN then
      row[column] = math.min(old, number)
    elseif what == OPCODE.SET then
      row[column] = number
    elseif what == OPCODE.AT_MOST then
      if old > number then return false end
    elseif number > old then -- RESCALE. Halving is exact, so old sums fade without any drift.
      for k = 1, #row do row[k] = math.ldexp(row[k], -math.min(number - old, 4000)) end
      row[column] = number
    elseif number < old then
      weight = math.ldexp(1, -math.min(old - number, 4000))
    end
  end
  return true
end

-- A counter is whole units, millionths, its window's start and its last use.
local function count(counter, what, units, millionths, most_units, most_millionths, at, since)
  if not counter[4] then lengthen(counter, 4) end
  if what == OPCODE.TAKE then
    if counter[4] < since then counter[1], counter[2], counter[3] = 0, 0, since end
    counter[4] = math.max(counter[4], at)
  elseif at < counter[3] then
    return true
  end
  millionths = counter[2] + millionths
  units, millionths = counter[1] + units + math.floor(millionths / 1e6), millionths % 1e6
  -- This is the only guard against overselling.
  local over = units > most_units or (units == most_units and millionths > most_millionths)
  if most_units >= 0 and over then return false end
  if units < 0 then units, millionths = 0, 0 end
  counter[1], counter[2] = units, millionths
  return true
end

-- False if a step would pass its limit.
function rows.apply(steps)
  for i = 1, #steps do
    local step = steps[i]
    if step[1] == OPCODE.CHANGE then
      if not change(open(step[2]), step[3]) then return false end
    elseif not count(open(step[2]), step[1], unpack(step, 3)) then
      return false
    end
  end
  return true
end

local function add_stored(fields, listed)
  for i = 1, #listed do
    -- A refused commit may have opened a row that was never written.
    local value = redis.call('HGET', home(listed[i]), listed[i])
    if value then fields[#fields + 1], fields[#fields + 2] = listed[i], value end
  end
  return fields
end

-- Names and values, in turn, of the fields that changed after the change numbered `seq`.
function rows.changed_since(seq)
  if seq >= tenant.seq then return {} end
  return add_stored({}, redis.call('ZRANGEBYSCORE', KEY.changes, seq + 1, '+inf'))
end

-- Adds to `fields` what the store has for the rows that steps have opened.
function rows.as_stored(fields)
  return add_stored(fields, names)
end

-- Stores the rows and the head, and `blobs`: names and values in turn. Adds the rows to `fields`.
function rows.flush(fields, blobs, keys)
  local head = tenant.head
  local seq, to_kept, to_run, marks = string.format('%d', head[HEAD.seq]), {'head', ''}, {}, {}
  local function write(name, value)
    local writes = home(name) == KEY.run and to_run or to_kept
    writes[#writes + 1], writes[#writes + 2] = name, value
    marks[#marks + 1], marks[#marks + 2] = seq, name
  end
  for i = 1, #names do
    local value = tenant.pack_row(opened[names[i]])
    if value ~= '' then -- It was only read, or it was dropped.
      write(names[i], value)
      fields[#fields + 1], fields[#fields + 2] = names[i], value
    end
  end
  for i = 1, #blobs, 2 do write(blobs[i], blobs[i + 1]) end
  tenant.call_in_parts('HSET', KEY.run, to_run)
  tenant.call_in_parts('ZADD', KEY.changes, marks)
  head[HEAD.keys] = keys or tenant.vital_keys()
  to_kept[2] = tenant.pack_row(head)
  tenant.call_in_parts('HSET', KEY.kept, to_kept)
  return to_kept[2]
end

function rows.drop(name)
  redis.call('HDEL', home(name), name)
  if opened[name] then opened[name] = {} end
end

rows.open = open
return rows
