-- Learns from past rewards, once. ARGV ends with each pair's name and its count, sum and squares.
local import_id, digest = take(2)
if epoch == '' then return {'missing'} end
local earlier = redis.call('HGET', imports, import_id)
if earlier then
  redis.call('HSET', kept, 'format', FORMAT) -- A write, so that WAIT covers the first import.
  return {earlier == digest and 'duplicate' or 'conflict'}
end

while cursor < #ARGV do
  local pair, packed = take(2)
  local count, total, squares = struct.unpack('<ddd', packed)
  learn(pair, head.fade, count, total, squares, 0)
  head.lessons = head.lessons + count
end
flush({})
redis.call('HSET', imports, import_id, digest)
redis.call('HDEL', run, 'memo')
return revised()
