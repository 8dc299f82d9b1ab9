local start, count = take(2)
if epoch == '' then return {'missing'} end
return {'ok', redis.call('XRANGE', log, start, '+', 'COUNT', count)}
