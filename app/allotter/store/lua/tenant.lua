-- What every script starts from: the clock, the epoch and the head. Nil for a newer format.
-- scripts.py fills in HEAD, KEY, OPCODE and LAYOUT from the tables that Python uses.
local stored = redis.call('HMGET', KEY.kept, 'format', 'epoch', 'head')
if stored[1] and (tonumber(stored[1]) or math.huge) > tonumber(LAYOUT.format) then return nil end

local clock = redis.call('TIME')
local tenant = {
  now = clock[1] + clock[2] / 1e6,
  format = stored[1] or LAYOUT.format,
  epoch = stored[2] or '',
  packed_head = stored[3] or '',
}

function tenant.unpack_row(packed)
  local row = {struct.unpack('<' .. string.rep('d', #packed / 8), packed)}
  row[#row] = nil -- The position after the numbers.
  return row
end

function tenant.pack_row(row)
  return struct.pack('<' .. string.rep('d', #row), unpack(row))
end

local head = tenant.unpack_row(tenant.packed_head)
for column = #head + 1, LAYOUT.head_columns do head[column] = 0 end
tenant.head, tenant.seq = head, head[HEAD.seq]

-- Without one of these, a retry or a full budget would be charged again. The head keeps their count.
function tenant.vital_keys()
  return redis.call('EXISTS', KEY.run, KEY.document, KEY.decisions, KEY.expiry, KEY.customers,
    KEY.imports)
end

-- The reply for a tenant without an epoch. If other keys are left, its `kept` key was evicted.
function tenant.absent()
  return {tenant.vital_keys() > 0 and 'evicted' or 'missing'}
end

-- Lua cannot unpack more than about 8,000 values at once.
function tenant.call_in_parts(command, key, values)
  for first = 1, #values, 1000 do
    redis.call(command, key, unpack(values, first, math.min(first + 999, #values)))
  end
end

-- A write that changes nothing, so that WAIT covers whatever was written before it.
function tenant.touch()
  redis.call('HSET', KEY.kept, 'format', tenant.format)
end

return tenant
