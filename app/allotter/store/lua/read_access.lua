if epoch == '' then return {'missing'} end
return {'ok', redis.call('HVALS', access)}
