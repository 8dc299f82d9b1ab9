-- Entries of hashes, such as decisions, that change only if they still are what a worker read.
-- ARGV has three values for each: its name, what was read, and what to write. '' is no entry.
local entries = {}

-- `hashes` has each entry's position in KEYS. Returns the number and the value of those that differ.
function entries.surprises(hashes, first)
  local found = {}
  for i = 1, #hashes do
    local at = first + 3 * (i - 1)
    local stored = redis.call('HGET', KEYS[hashes[i]], ARGV[at]) or ''
    if stored ~= ARGV[at + 1] then found[#found + 1], found[#found + 2] = i, stored end
  end
  return found
end

-- Returns the position in ARGV after them.
function entries.write(hashes, first)
  for i = 1, #hashes do
    local at = first + 3 * (i - 1)
    local name, old, new = ARGV[at], ARGV[at + 1], ARGV[at + 2]
    if new == '' then
      if old ~= '' then redis.call('HDEL', KEYS[hashes[i]], name) end
    elseif new ~= old then
      redis.call('HSET', KEYS[hashes[i]], name, new)
    end
  end
  return first + 3 * #hashes
end

return entries
