-- What every script starts with. FORMAT, the *_LAYOUT strings and the codecs come from
-- layout.py.
local kept, run, changes, document, decisions, expiry, log, points, imports, access, recent =
  unpack(KEYS)

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local stored = redis.call('HMGET', kept, 'format', 'epoch', 'head')
if stored[1] and stored[1] ~= FORMAT then return {'newer'} end
local epoch = stored[2] or ''

local head = unpack_head(stored[3] or string.rep('\0', struct.size(HEAD_LAYOUT)))

local cursor = 0
local function take(count)
  cursor = cursor + count
  return unpack(ARGV, cursor - count + 1, cursor)
end

-- Lua cannot unpack more than about 8,000 values at once.
local function call_in_parts(command, key, values)
  for first = 1, #values, 1000 do
    redis.call(command, key, unpack(values, first, math.min(first + 999, #values)))
  end
end

local function rollover_due()
  return head.rolls_at > 0 and now >= head.rolls_at
end
