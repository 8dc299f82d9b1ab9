-- Reads and writes the fields that workers mirror. Writes wait in memory until `flush`.
local IN_RUN = {used = true, seen = true, memo = true}
local values, dirty, is_dirty = {}, {}, {}

local function home(field)
  return IN_RUN[string.sub(field, 1, 4)] and run or kept
end

local function read(field)
  if values[field] == nil then values[field] = redis.call('HGET', home(field), field) end
  return values[field]
end

local function write(field, value)
  values[field] = value
  if not is_dirty[field] then is_dirty[field], dirty[#dirty + 1] = true, field end
end

-- Names and values, in turn, of what changed after the change numbered `seq`.
local function changed_since(seq)
  local changed = {}
  if seq < head.seq then
    for _, field in ipairs(redis.call('ZRANGEBYSCORE', changes, seq + 1, '+inf')) do
      changed[#changed + 1] = field
      changed[#changed + 1] = read(field)
    end
  end
  return changed
end

-- Stores the head and the waiting writes, and adds those to `changed`.
local function flush(changed)
  local writes, marks = {[kept] = {'head', packed_head()}, [run] = {}}, {}
  local seq = string.format('%d', head.seq)
  for i, field in ipairs(dirty) do
    local batch = writes[home(field)]
    batch[#batch + 1], batch[#batch + 2] = field, values[field]
    marks[2 * i - 1], marks[2 * i] = seq, field
    if field ~= 'memo' then -- The caller sent the memo, and it can be large.
      changed[#changed + 1], changed[#changed + 2] = field, values[field]
    end
  end
  call_in_parts('HSET', kept, writes[kept])
  call_in_parts('HSET', run, writes[run])
  call_in_parts('ZADD', changes, marks)
  return writes[kept][2]
end
