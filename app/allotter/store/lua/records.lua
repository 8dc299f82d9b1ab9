-- The terms of the document that a commit is made under, and the record of each decision.
local seen_epoch, seen_seq, tolerance, packed_terms = take(4)
local terms = unpack_terms(packed_terms)

local UNCOUNTED, DEFAULTED, REPORTED = 0, 1, 2

-- A record is a part that changes (RECORD_LAYOUT), then the answer that was given (ANSWER_LAYOUT).
local function find(id)
  local record = redis.call('HGET', decisions, id)
  return record and now - struct.unpack('<d', record) <= terms.window and record
end

local log_precision = terms.log_entries < 1000 and '=' or '~'
local log_length = terms.log_entries > 0 and string.format('%d', terms.log_entries)

-- The log leaves out the explanation, which starts at `explained_at` in the answer. The last
-- arguments are those of RECORD_LAYOUT.
local function save(id, event, answer, explained_at, ...)
  local record = struct.pack(RECORD_LAYOUT, ...) .. answer
  redis.call('HSET', decisions, id, record)
  if log_length then
    if explained_at <= #answer then record = string.sub(record, 1, explained_at - #answer - 2) end
    local entry = struct.pack('<BHc0c0', event, #id, id, record)
    redis.call('XADD', log, 'MAXLEN', log_precision, log_length, '*', 'e', entry)
  end
  head.seq = head.seq + 1
end
