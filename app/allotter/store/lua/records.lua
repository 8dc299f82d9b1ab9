-- The terms of the document that a commit is made under, and the record of each decision.
local seen_epoch, seen_seq, tolerance, packed_terms = take(4)
local terms = {}
terms.arrivals, terms.half_life, terms.has_default, terms.default_reward, terms.window,
  terms.log_entries, terms.per_second, terms.burst = struct.unpack('<dddddddd', packed_terms)

local UNCOUNTED, DEFAULTED, REPORTED = 0, 1, 2

-- A record is a part that changes (RECORD_LAYOUT), then the answer that was given (ANSWER_LAYOUT).
local function find(id)
  local record = redis.call('HGET', decisions, id)
  return record and now - struct.unpack('<d', record) <= terms.window and record
end

local function parse(record)
  local it, rest = {}, nil
  it.at, it.fade, it.reward, it.horizon, it.feedback, it.released, rest =
    struct.unpack(RECORD_LAYOUT, record)
  it.answer = string.sub(record, rest)
  return it
end

local function save(id, event, it, answer_length)
  local record = struct.pack(RECORD_LAYOUT, it.at, it.fade, it.reward, it.horizon, it.feedback,
    it.released)
  redis.call('HSET', decisions, id, record .. it.answer)
  if terms.log_entries > 0 then
    local entry = struct.pack('<BHc0', event, #id, id) .. record
      .. string.sub(it.answer, 1, answer_length)
    local precision = terms.log_entries < 1000 and '=' or '~'
    redis.call('XADD', log, 'MAXLEN', precision, string.format('%d', terms.log_entries), '*', 'e',
      entry)
  end
  head.seq = head.seq + 1
end
