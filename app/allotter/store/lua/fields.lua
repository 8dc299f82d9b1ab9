-- The fields that workers mirror. Each is unpacked once in a script, and stored by `flush`.
local IN_RUN = {used = true, seen = true, memo = true}
local opened, order = {}, {}

local function home(field)
  return IN_RUN[string.sub(field, 1, 4)] and run or kept
end

-- A field's numbers, to be changed in place. A new field starts as zeros, or is nil if `optional`.
local function open(field, layout, optional)
  local numbers = opened[field]
  if not numbers then
    local packed = redis.call('HGET', home(field), field)
    if optional and not packed then return nil end
    numbers = {struct.unpack(layout, packed or string.rep('\0', struct.size(layout)))}
    numbers[#numbers] = nil -- The position after them.
    opened[field], order[#order + 1], order[#order + 2] = numbers, field, layout
  end
  return numbers
end

-- Names and values, in turn, of what changed after the change numbered `seq`.
local function changed_since(seq)
  local changed = {}
  if seq < head.seq then
    for _, field in ipairs(redis.call('ZRANGEBYSCORE', changes, seq + 1, '+inf')) do
      changed[#changed + 1] = field
      changed[#changed + 1] = redis.call('HGET', home(field), field)
    end
  end
  return changed
end

-- Stores the head, the opened fields and a new memo, if any. Adds the fields to `changed`.
local function flush(changed, memo)
  local seq = string.format('%d', head.seq)
  local to_kept, to_run, marks = {'head', pack_head(head)}, {}, {}
  if memo then to_run, marks = {'memo', memo}, {seq, 'memo'} end
  for i = 1, #order, 2 do
    local field = order[i]
    local value = struct.pack(order[i + 1], unpack(opened[field]))
    local writes = home(field) == run and to_run or to_kept
    writes[#writes + 1], writes[#writes + 2] = field, value
    marks[#marks + 1], marks[#marks + 2] = seq, field
    changed[#changed + 1], changed[#changed + 2] = field, value
  end
  call_in_parts('HSET', kept, to_kept)
  call_in_parts('HSET', run, to_run)
  call_in_parts('ZADD', changes, marks)
  return to_kept[2]
end
